"""Reading the log up to the chain's head, and making sure that none of it is missing.

A node behind a load balancer can give its head from one server and, with no error, too few logs from another.
"""

import time
from contextlib import suppress
from typing import NamedTuple

from web3.exceptions import BadFunctionCallOutput, Web3RPCError

from anomaly_core.ledger.client import Ledger
from anomaly_core.ledger.errors import LedgerError
from anomaly_core.ledger.history import History

PAUSE_SECONDS = (0.5, 2.0, 5.0)  # before each further attempt


class Position(NamedTuple):
    """How far the log was read, and the contract's count of changes there."""

    block: int = -1
    block_hash: str = ""
    changes: int = 0


class Reading(NamedTuple):
    history: History
    position: Position
    is_from_start: bool  # if not, `history.stored` has only what is new


def read_on(ledger: Ledger, known: History, position: Position) -> Reading:
    """Read the blocks after `position`; or all, if that is no longer on the chain or the counts do not come out."""
    for attempt, pause in enumerate(PAUSE_SECONDS if ledger.is_remote else [0]):
        with suppress(Web3RPCError, BadFunctionCallOutput):  # as from a server that lacks the head's block
            reading = _read(ledger, known, position if attempt < 2 else Position())
            is_behind = ledger.is_remote and reading.position.block < max(position.block, ledger.last_mined)
            if not is_behind and _is_counted(reading) and _has_every_batch(ledger, reading, known):
                return reading
        time.sleep(pause)
    reading = _read(ledger, known, Position())
    # Contract 1 also counts calls that log nothing, which anyone can make.
    if (_is_counted(reading) or ledger.version == 1) and _has_every_batch(ledger, reading, known):
        return reading
    if not ledger.is_remote:
        raise LedgerError("The ledger's chain is damaged: part of its log is missing. Restore it from a copy.")
    raise LedgerError(
        f"The ledger's node gives less of the log than the contract has written up to block {reading.position.block}. "
        "Try again later, or use a node that keeps its logs back to the contract's first block."
    )


def whole_history(ledger: Ledger) -> History:
    return read_on(ledger, History(), Position()).history


def _read(ledger: Ledger, known: History, position: Position) -> Reading:
    # The head comes before the log, so that a change or a reorganisation during the reading shows next time.
    head = ledger.head()
    reached = Position(head.number, head.hash, ledger.ask("changes", block=head.number))
    last_read = ledger.block(position.block) if position.block_hash and position.block <= head.number else None
    if last_read and last_read.hash == position.block_hash:
        return Reading(known + ledger.read(position.block + 1, head.number), reached, is_from_start=False)
    return Reading(ledger.read(0, head.number), reached, is_from_start=True)


def _is_counted(reading: Reading) -> bool:
    return reading.history.logged == reading.position.changes


def _has_every_batch(ledger: Ledger, reading: Reading, known: History) -> bool:
    """Contract 1 counts calls, not logs, so only its count for each site shows a reply that ends within a call."""
    history, block = reading.history, reading.position.block
    if ledger.version > 1 or not ledger.is_remote or (history == known and _is_counted(reading)):
        return True
    if not history.sealed_keys or history.batches.keys() - history.members_of.keys():
        return False
    return all(history.batches.get(site, 0) == ledger.ask("batches", site, block=block) for site in history.members_of)
