"""Trading the token for a cookie, as a browser cannot be told to send a header."""

import hmac
import re
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from pipelines.console.guard import COOKIE, SIGN_IN, pass_for
from pipelines.console.routes.responses import page, see

router = APIRouter()
KEPT_SECONDS = 30 * 86_400


@router.get(SIGN_IN)
def form() -> Response:
    return page(None, "sign_in.html", is_wrong=False)


@router.post(SIGN_IN)
def sign_in(request: Request, token: Annotated[str, Form()] = "", then: str = "/") -> Response:
    if not hmac.compare_digest(token.strip().encode(), request.app.state.token.encode()):
        return page(None, "sign_in.html", 401, is_wrong=True)
    response = see(then if re.match(r"/[\w?]", then) else "/")  # never to another host
    is_secure = request.headers.get("origin", "").startswith("https:")
    response.set_cookie(COOKIE, pass_for(token.strip()), KEPT_SECONDS, httponly=True, secure=is_secure)
    return response
