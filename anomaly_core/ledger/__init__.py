"""Signed, encrypted batches on an Ethereum chain. Its modules are imported singly: web3 takes seconds to load."""
