"""What is where and what fits: one ledger for each pool kind, and snapshots of them."""
