"""A private chain in a file: py-evm behind the few JSON-RPC methods that the client uses.

Each transaction is mined at once, as one block in one SQLite transaction. Opening reads only the latest header.
eth-tester would keep the chain in memory, and searches it from the end for every receipt.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eth.abc import BlockAPI, BlockHeaderAPI
from eth.chains.base import MiningChain
from eth.constants import POST_MERGE_DIFFICULTY, POST_MERGE_MIX_HASH, POST_MERGE_NONCE, ZERO_ADDRESS
from eth.db.atomic import AtomicDB
from eth.exceptions import HeaderNotFound, Revert
from eth.vm.forks import ShanghaiVM
from eth.vm.spoof import SpoofTransaction
from eth_utils import ValidationError, keccak, to_bytes, to_hex
from web3.exceptions import ContractLogicError
from web3.providers import BaseProvider

from anomaly_core.ledger.storage import SqliteStore

CHAIN_ID = 7_526_892
GAS_LIMIT = 30_000_000
_GENESIS: dict[str, Any] = {
    "difficulty": POST_MERGE_DIFFICULTY,
    "mix_hash": POST_MERGE_MIX_HASH,
    "nonce": POST_MERGE_NONCE,
    "gas_limit": GAS_LIMIT,
    "base_fee_per_gas": 0,
    "timestamp": 0,
}


class _Chain(MiningChain):
    chain_id = CHAIN_ID
    vm_configuration = ((0, ShanghaiVM),)  # type: ignore[assignment]

    def create_header_from_parent(self, parent_header: BlockHeaderAPI, **fields: Any) -> BlockHeaderAPI:
        # Gas stays free as long as no block is more than half full.
        fields |= {"gas_limit": GAS_LIMIT, "timestamp": max(parent_header.timestamp + 1, int(time.time()))}
        return super().create_header_from_parent(parent_header, **fields)


class EmbeddedProvider(BaseProvider):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._store = SqliteStore(path)
        self._database = AtomicDB(self._store)
        with self._store.writing():
            if not any(self._store.everything()):
                _Chain.from_genesis(self._database, _GENESIS)

    def close(self) -> None:
        self._store.close()

    def make_request(self, method: Any, params: Any) -> Any:
        try:
            answer = {"result": getattr(self, method)(*params)}
        except Revert as revert:
            raise ContractLogicError("execution reverted", to_hex(revert.args[0])) from None
        except ValidationError as error:
            answer = {"error": {"code": -32003, "message": str(error)}}
        return {"jsonrpc": "2.0", "id": 0} | answer

    def alterations(self) -> Iterator[str]:
        """Check every stored object against its hash, and run every block again from the first."""
        for key, value in self._store.everything():
            if len(key) == 32 and keccak(value) != key:
                yield f"the stored object {to_hex(key)} no longer has that hash"
        chain, fresh = self._chain(), _Chain.from_genesis(AtomicDB(), _GENESIS)
        head = chain.get_canonical_head()
        for number in range(1, head.block_number + 1):
            try:
                block = self._block(chain, number)
                fresh.import_block(block)
                if [*block.get_receipts(chain.chaindb)] != [*block.get_receipts(fresh.chaindb)]:
                    raise ValidationError("its receipts differ")
            except Exception as error:  # damaged bytes can raise almost anything
                yield f"block {number} does not follow from those before it: {type(error).__name__}: {error!s:.200}"
                return
        if fresh.get_canonical_head().hash != head.hash:
            yield f"block {head.block_number}, the latest, is not the one that the blocks lead to"

    def _chain(self) -> _Chain:
        """Made anew for each request, as another process may have added blocks."""
        return _Chain(self._database)

    @staticmethod
    def _block(chain: _Chain, number: Any) -> BlockAPI:
        return chain.get_canonical_block_by_number(number)

    def _number(self, tag: str) -> int:
        return int(tag, 16) if tag.startswith("0x") else self._chain().get_canonical_head().block_number

    def eth_chainId(self) -> str:
        return hex(CHAIN_ID)

    def eth_gasPrice(self) -> str:
        return hex(0)

    def eth_estimateGas(self, *_: Any) -> str:
        return hex(GAS_LIMIT // 2)

    def eth_blockNumber(self) -> str:
        return hex(self._number("latest"))

    def eth_getTransactionCount(self, address: str, _: str) -> str:
        return hex(self._chain().get_vm().state.get_nonce(_address(address)))

    def eth_getCode(self, address: str, _: str) -> str:
        return to_hex(self._chain().get_vm().state.get_code(_address(address)))

    def eth_call(self, call: dict[str, Any], _: str) -> str:
        vm = self._chain().get_vm()
        unsigned = vm.create_unsigned_transaction(
            nonce=0, gas_price=0, gas=GAS_LIMIT, to=_address(call["to"]), value=0, data=to_bytes(hexstr=call["data"])
        )
        spoofed: Any = SpoofTransaction(unsigned, from_=ZERO_ADDRESS)
        computation = vm.state.apply_transaction(spoofed)  # the state is never persisted
        computation.raise_if_error()
        return to_hex(computation.output)

    def eth_sendRawTransaction(self, raw: str) -> str:
        """A transaction that the contract refuses leaves no block."""
        with self._store.writing():
            chain = self._chain()
            transaction = chain.get_vm().get_transaction_builder().decode(to_bytes(hexstr=raw))
            _, _, (computation,) = chain.mine_all([transaction])
            computation.raise_if_error()
        return to_hex(transaction.hash)

    def eth_getTransactionReceipt(self, transaction: str) -> dict[str, Any]:
        number, _ = self._chain().chaindb.get_transaction_index(to_bytes(hexstr=transaction))  # type: ignore[arg-type]
        return {"transactionHash": transaction, "blockNumber": hex(number), "status": hex(1)}

    def eth_getBlockByNumber(self, tag: str, _: bool) -> dict[str, Any] | None:
        try:
            block = self._block(self._chain(), self._number(tag))
        except HeaderNotFound:
            return None
        hashes = [to_hex(transaction.hash) for transaction in block.transactions]
        return {"number": hex(block.number), "hash": to_hex(block.hash), "transactions": hashes}

    def eth_getLogs(self, wanted: dict[str, Any]) -> list[dict[str, Any]]:
        """Filters by blocks and contract, not by topics."""
        chain, contracts = self._chain(), [*map(_address, wanted["address"])]
        numbers = range(self._number(wanted["fromBlock"]), self._number(wanted["toBlock"]) + 1)
        return [
            {
                "topics": [to_hex(topic.to_bytes(32)) for topic in log.topics],
                "data": to_hex(log.data),
                "blockNumber": hex(block.number),
                "blockHash": to_hex(block.hash),
                "transactionHash": to_hex(transaction.hash),
                "logIndex": hex(index),  # a block has one transaction
            }
            for block in (self._block(chain, number) for number in numbers)
            for transaction, receipt in zip(block.transactions, block.get_receipts(chain.chaindb), strict=True)
            for index, log in enumerate(receipt.logs)
            if log.address in contracts
        ]


def _address(text: str) -> Any:
    return to_bytes(hexstr=text)
