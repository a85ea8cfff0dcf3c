"""Many contracts held as one line of the ledger: a book of positions, or a contract that is written again and again."""
