#pragma version 0.4.3
#pragma evm-version london
"""
@title Plantwatch ledger, contract 2
@notice The authority admits members, one for each home. A member enrols its sites and countersigns
        their batches on the authority's behalf. A batch's digest is kept in storage, and its bytes in the log.
        Revoking a member changes the key of the payloads.
"""

MOST_SITES: constant(uint256) = 128
MOST_BATCHES: constant(uint256) = 32
MOST_BYTES: constant(uint256) = 4096
MOST_MEMBERS: constant(uint256) = 256

struct Signature:
    v: uint8
    r: bytes32
    s: bytes32

struct Enrolment:
    site: address
    consent: Signature

struct Seal:
    member: address
    sealed_key: Bytes[128]

struct Batch:
    site: address
    sequence: uint256
    payload: Bytes[MOST_BYTES]
    signature: Signature
    countersignature: Signature

event Admitted:
    member: indexed(address)
    sealed_key: Bytes[128]
    public_key: Bytes[64]

event Enrolled:
    site: indexed(address)
    member: indexed(address)

event Revoked:
    who: indexed(address)

event KeyChanged:
    earlier_key: Bytes[64]

event Sealed:
    member: indexed(address)
    sealed_key: Bytes[128]

event Stored:
    site: indexed(address)
    member: indexed(address)
    sequence: uint256
    payload: Bytes[MOST_BYTES]
    signature: Signature
    countersignature: Signature

# How many events were logged. In slot 1, so that a home can poll it without knowing this interface.
changes: public(uint256)
authority: public(address)
# Where a reader of the log starts.
first_block: public(uint256)
key_number: public(uint256)
# Those that are admitted and not revoked.
members: public(uint256)
admitted: public(HashMap[address, bool])
revoked_members: public(HashMap[address, bool])
# Revoked homes too.
revoked_sites: public(HashMap[address, bool])
member_of: public(HashMap[address, address])
batches: public(HashMap[address, uint256])
digests: public(HashMap[address, HashMap[uint256, bytes32]])


@deploy
def __init__(public_key: Bytes[64], sealed_key: Bytes[128]):
    self.authority = msg.sender
    self.first_block = block.number
    assert self._admit(public_key, sealed_key) == msg.sender, "the public key is not the sender's"


@internal
def _admit(public_key: Bytes[64], sealed_key: Bytes[128]) -> address:
    assert len(public_key) == 64, "no member is named"
    member: address = convert(convert(keccak256(public_key), uint256) % 2**160, address)
    assert not self.revoked_sites[member], "the member was revoked"
    if not self.admitted[member]:
        assert self.members < MOST_MEMBERS, "the ledger has as many members as it can hold"
        self.admitted[member] = True
        self.members += 1
    self.changes += 1
    log Admitted(member=member, sealed_key=sealed_key, public_key=public_key)
    return member


@internal
@view
def _is_member(who: address) -> bool:
    return self.admitted[who] and not self.revoked_members[who]


@external
def admit(public_key: Bytes[64], key_number: uint256, sealed_key: Bytes[128]):
    """@param sealed_key The key of the payloads, encrypted so that only this member can read it."""
    assert msg.sender == self.authority, "only the authority admits members"
    assert key_number == self.key_number, "the key has changed meanwhile, so try again"
    self._admit(public_key, sealed_key)


@external
def enrol(enrolments: DynArray[Enrolment, MOST_SITES]):
    """@notice Each site signs for its member, so that no other can take its address."""
    assert self.admitted[msg.sender], "the member is not admitted"
    assert not self.revoked_members[msg.sender], "the member was revoked"
    digest: bytes32 = keccak256(abi_encode(chain.id, self, msg.sender))
    for one: Enrolment in enrolments:
        assert one.site != empty(address), "no site is named"
        assert self.member_of[one.site] == empty(address), "the site is already enrolled"
        assert ecrecover(digest, one.consent.v, one.consent.r, one.consent.s) == one.site, "the site has not consented"
        self.member_of[one.site] = msg.sender
        log Enrolled(site=one.site, member=msg.sender)
    self.changes += len(enrolments)


@external
def revoke(who: address):
    """@notice A site, or a home that holds no present key. For ever; what was stored before stays."""
    assert not self.revoked_members[msg.sender], "the member was revoked"
    assert msg.sender in [self.authority, self.member_of[who]], "only the authority or the site's member revokes"
    assert who != self.authority, "the authority cannot be revoked"
    assert not self._is_member(who), "a member is revoked only with a change of key"
    self.revoked_sites[who] = True
    if msg.sender == self.authority:
        self.revoked_members[who] = True
    self.changes += 1
    log Revoked(who=who)


@external
def revoke_member(who: address, key_number: uint256, earlier_key: Bytes[64], seals: DynArray[Seal, MOST_MEMBERS]):
    """
    @param key_number That of the new key.
    @param earlier_key The old key encrypted under the new one, for members that join later.
    @param seals The new key for every member that stays, in the order of their addresses.
    """
    assert msg.sender == self.authority, "only the authority or the site's member revokes"
    assert who != self.authority, "the authority cannot be revoked"
    assert self._is_member(who), "that is no member"
    assert key_number == self.key_number + 1, "the key has changed meanwhile, so try again"
    self.revoked_members[who] = True
    self.revoked_sites[who] = True
    self.members -= 1
    self.key_number = key_number
    assert len(seals) == self.members, "the new key must go to every member that stays"
    log Revoked(who=who)
    log KeyChanged(earlier_key=earlier_key)
    previous: uint256 = 0
    for one: Seal in seals:
        assert self._is_member(one.member), "the new key must go to members only"
        assert convert(one.member, uint256) > previous, "the new key must go to every member that stays"
        previous = convert(one.member, uint256)
        log Sealed(member=one.member, sealed_key=one.sealed_key)
    self.changes += 2 + len(seals)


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
        assert convert(slice(batch.payload, 1, 4), uint256) == self.key_number, "the key has changed meanwhile"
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
    self.changes += len(batches)
