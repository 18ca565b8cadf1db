#pragma version 0.4.3
#pragma evm-version shanghai
"""
@title Plantwatch ledger
@notice The authority admits members, one for each home. A member enrols its sites and countersigns
        their batches on the authority's behalf. A batch's digest is kept in storage, and its bytes in the log.
"""

MOST_SITES: constant(uint256) = 128
MOST_BATCHES: constant(uint256) = 32
MOST_BYTES: constant(uint256) = 4096

struct Signature:
    v: uint8
    r: bytes32
    s: bytes32

struct Batch:
    site: address
    sequence: uint256
    payload: Bytes[MOST_BYTES]
    signature: Signature
    countersignature: Signature

event Admitted:
    member: indexed(address)
    sealed_key: Bytes[128]

event Enrolled:
    site: indexed(address)
    member: indexed(address)

event Revoked:
    who: indexed(address)

event Stored:
    site: indexed(address)
    member: indexed(address)
    sequence: uint256
    payload: Bytes[MOST_BYTES]
    signature: Signature
    countersignature: Signature

# In slot 1, so that a home can poll it without knowing this interface.
changes: public(uint256)
authority: public(address)
# Where a reader of the log starts.
first_block: public(uint256)
admitted: public(HashMap[address, bool])
revoked_members: public(HashMap[address, bool])
revoked_sites: public(HashMap[address, bool])
member_of: public(HashMap[address, address])
batches: public(HashMap[address, uint256])
digests: public(HashMap[address, HashMap[uint256, bytes32]])


@deploy
def __init__(sealed_key: Bytes[128]):
    self.authority = msg.sender
    self.first_block = block.number
    self._admit(msg.sender, sealed_key)


@internal
def _admit(member: address, sealed_key: Bytes[128]):
    self.admitted[member] = True
    self.changes += 1
    log Admitted(member=member, sealed_key=sealed_key)


@external
def admit(member: address, sealed_key: Bytes[128]):
    """@param sealed_key The key of the payloads, encrypted so that only this member can read it."""
    assert msg.sender == self.authority, "only the authority admits members"
    assert member != empty(address), "no member is named"
    assert not self.revoked_members[member], "the member was revoked"
    self._admit(member, sealed_key)


@external
def enrol(sites: DynArray[address, MOST_SITES]):
    assert self.admitted[msg.sender], "the member is not admitted"
    assert not self.revoked_members[msg.sender], "the member was revoked"
    for site: address in sites:
        assert site != empty(address), "no site is named"
        assert self.member_of[site] == empty(address), "the site is already enrolled"
        self.member_of[site] = msg.sender
        log Enrolled(site=site, member=msg.sender)
    self.changes += 1


@external
def revoke(who: address):
    """@notice For ever. What was stored before stays."""
    is_own_site: bool = self.member_of[who] == msg.sender and not self.admitted[who]
    assert not self.revoked_members[msg.sender], "the member was revoked"
    assert msg.sender == self.authority or is_own_site, "only the authority or the site's member revokes"
    assert who != self.authority, "the authority cannot be revoked"
    self.revoked_sites[who] = True
    if msg.sender == self.authority:
        self.revoked_members[who] = True
    self.changes += 1
    log Revoked(who=who)


@external
def store(batches: DynArray[Batch, MOST_BATCHES]):
    """@notice Anyone may send this: the signatures decide. One batch that is refused undoes them all."""
    for batch: Batch in batches:
        member: address = self.member_of[batch.site]
        assert member != empty(address), "the site is not enrolled"
        assert not self.revoked_sites[batch.site], "the site was revoked"
        assert not self.revoked_members[member], "the member was revoked"
        assert batch.sequence == self.batches[batch.site], "the batch is a replay, or out of order"
        digest: bytes32 = keccak256(abi_encode(chain.id, self, batch.site, batch.sequence, keccak256(batch.payload)))
        signed: Signature = batch.signature
        assert ecrecover(digest, signed.v, signed.r, signed.s) == batch.site, "the site's signature is missing or wrong"
        both: bytes32 = keccak256(abi_encode(digest, signed))
        signed = batch.countersignature
        assert ecrecover(both, signed.v, signed.r, signed.s) == member, "the countersignature is missing or wrong"
        self.digests[batch.site][batch.sequence] = digest
        self.batches[batch.site] = batch.sequence + 1
        log Stored(
            site=batch.site,
            member=member,
            sequence=batch.sequence,
            payload=batch.payload,
            signature=batch.signature,
            countersignature=batch.countersignature,
        )
    self.changes += 1
