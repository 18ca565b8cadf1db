"""What can go wrong with a ledger."""


class LedgerError(RuntimeError):
    """The ledger cannot be used just now. The message says why, and what to do."""


class Refused(LedgerError):
    """The contract refused a transaction."""
