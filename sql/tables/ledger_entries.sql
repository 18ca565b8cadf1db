-- One row per record on the ledger, decrypted, from every home.
CREATE TABLE ledger_entries (
    site VARCHAR,
    event_id VARCHAR,
    level VARCHAR, -- shape, time or digest; nothing withdraws the event; or unreadable
    is_current BOOLEAN, -- false once a later entry has superseded it
    record VARCHAR, -- what was disclosed, as JSON
    ledger VARCHAR, -- the chain's id and the contract's address
    block BIGINT,
    block_hash VARCHAR,
    transaction_hash VARCHAR,
    member VARCHAR, -- the address of the home that countersigned
    site_address VARCHAR,
    sequence BIGINT, -- of the batch among its site's
    position INTEGER -- of the record in its batch
);
