-- One row per record on the ledger, decrypted, from every home.
CREATE TABLE ledger_entries (
    site VARCHAR, -- the name that the site gave; empty if the record is unreadable
    event_id VARCHAR, -- the incident's id in its own home
    level VARCHAR, -- shape, time or digest; nothing withdraws the event; or unreadable
    is_current BOOLEAN, -- false once a later entry has superseded it
    record VARCHAR, -- what was disclosed, as JSON
    ledger VARCHAR, -- the chain's id and the contract's address
    block BIGINT, -- the number of the block that holds it
    block_hash VARCHAR, -- that block's hash
    transaction_hash VARCHAR, -- the transaction that stored its batch
    member VARCHAR, -- the address of the home that countersigned
    site_address VARCHAR, -- the address of the key with which the site signed
    sequence BIGINT, -- of the batch among its site's
    position INTEGER -- of the record in its batch
);
