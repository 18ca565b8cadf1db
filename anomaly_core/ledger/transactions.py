"""Signing a transaction here, sending it, and waiting for its block."""

from typing import Any

import eth_abi
from eth_account import Account
from web3 import Web3
from web3.exceptions import ContractLogicError, TimeExhausted, Web3RPCError

from anomaly_core.ledger.errors import LedgerError, Refused
from anomaly_core.ledger.keys import Identity

MINING_SECONDS = 120
SPARE_GAS = 50_000  # an estimate is for the latest block, and a write can cost more in the next
OUTBIDDING_PERCENT = 25  # nodes ask for 10 to 12.5 before they replace a transaction
_ERROR_SELECTOR = "0x08c379a0"  # of Error(string)
_WAITING = "A transaction of this home is still waiting on the node. Check that the node makes blocks, and try again."


def send(web3: Web3, identity: Identity, chain_id: int, call: Any) -> None:
    """A transaction that was left waiting has the same nonce as this one, so at most one of the two takes effect."""
    eth, sender = web3.eth, Web3.to_checksum_address(identity.address)
    nonce = eth.get_transaction_count(sender, "latest")
    is_replacing = eth.get_transaction_count(sender, "pending") > nonce
    price = eth.gas_price * (100 + OUTBIDDING_PERCENT * is_replacing) // 100
    try:
        gas = SPARE_GAS + eth.estimate_gas(call | {"from": sender}, "latest")  # "pending" would see the waiting one
        if price and eth.get_balance(sender) < gas * price:
            raise LedgerError(f"This home's account {sender} cannot pay for gas. Send it some ether.")
        fields = {"gas": gas, "gasPrice": price, "nonce": nonce, "chainId": chain_id}
        sent = eth.send_raw_transaction(Account.sign_transaction(call | fields, identity.member).raw_transaction)
        receipt = eth.wait_for_transaction_receipt(sent, MINING_SECONDS)
    except ContractLogicError as error:
        raise Refused(f"The ledger refused: {_reason(error)}.") from None
    except TimeExhausted:
        raise LedgerError(_WAITING) from None
    except Web3RPCError:
        if is_replacing:
            raise LedgerError(_WAITING) from None
        raise
    if not receipt["status"]:
        raise Refused(f"The ledger refused the transaction {sent.to_0x_hex()}.")


def _reason(error: ContractLogicError) -> str:
    if isinstance(error.data, str) and error.data.startswith(_ERROR_SELECTOR):
        return eth_abi.decode(["string"], bytes.fromhex(error.data.removeprefix(_ERROR_SELECTOR)))[0]
    return str(error.message).removeprefix("execution reverted: ")
