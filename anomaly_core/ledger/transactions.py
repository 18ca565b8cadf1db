"""Signing a transaction here, sending it, and waiting for its block."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import eth_abi
from eth_account import Account
from web3 import Web3
from web3.exceptions import ContractLogicError, TimeExhausted, Web3RPCError

from anomaly_core.ledger.errors import LedgerError, Refused
from anomaly_core.ledger.keys import Identity

MINING_SECONDS = 120
SPARE_GAS = 50_000  # an estimate is for the latest block, and a write can cost more in the next
OUTBIDDING_PERCENT = 25  # nodes ask for 10 to 12.5 before they replace a transaction
HIGHEST_BID = 100  # times the node's price; or each run would bid more while the chain stands still
_ERROR_SELECTOR = "0x08c379a0"  # of Error(string)
_OUTBID = re.compile("underpriced|replace|already ?(known|imported)|known transaction", re.IGNORECASE)
_WAITING = "A transaction of this home is still waiting on the node. Check that the node makes blocks, and try again."


class Mined(NamedTuple):
    nonce: int
    block: int


def send(web3: Web3, identity: Identity, chain_id: int, call: Any) -> Mined:
    """A transaction that was left waiting has the same nonce as this one, so at most one of the two takes effect."""
    eth, sender = web3.eth, Web3.to_checksum_address(identity.address)
    nonce = eth.get_transaction_count(sender, "latest")
    try:
        gas = SPARE_GAS + eth.estimate_gas(call | {"from": sender}, "latest")  # "pending" would see the waiting one
        sent = _offer(web3, identity, call | {"gas": gas, "nonce": nonce, "chainId": chain_id})
        receipt = eth.wait_for_transaction_receipt(sent, MINING_SECONDS)
    except ContractLogicError as error:
        raise Refused(f"The ledger refused: {_reason(error)}.") from None
    except TimeExhausted:
        raise LedgerError(_WAITING) from None
    if not receipt["status"]:
        raise Refused(f"The ledger refused the transaction {sent.to_0x_hex()}.")
    return Mined(nonce, receipt["blockNumber"])


def _offer(web3: Web3, identity: Identity, transaction: Any) -> Any:
    """Bid more until the node takes it. No standard method gives a waiting one's price, and a refusal is free."""
    eth, sender = web3.eth, Web3.to_checksum_address(identity.address)
    market = eth.gas_price
    for price in _bids(market):
        if price and eth.get_balance(sender) < transaction["gas"] * price:
            if not market:
                break
            raise LedgerError(f"This home's account {sender} cannot pay for gas. Send it some ether.")
        signed = Account.sign_transaction(transaction | {"gasPrice": price}, identity.member)
        try:
            return eth.send_raw_transaction(signed.raw_transaction)
        except Web3RPCError as error:
            # Nodes word it in many ways, and one behind a load balancer may not count the waiting transaction.
            if not (_OUTBID.search(str(error)) or eth.get_transaction_count(sender, "pending") > transaction["nonce"]):
                raise
    raise LedgerError(_WAITING)


def _bids(market: int) -> Iterator[int]:
    price = market
    while price <= HIGHEST_BID * max(market, 1):
        yield price
        price += 1 + price * OUTBIDDING_PERCENT // 100


def _reason(error: ContractLogicError) -> str:
    if isinstance(error.data, str) and error.data.startswith(_ERROR_SELECTOR):
        return eth_abi.decode(["string"], bytes.fromhex(error.data.removeprefix(_ERROR_SELECTOR)))[0]
    return str(error.message).removeprefix("execution reverted: ")
