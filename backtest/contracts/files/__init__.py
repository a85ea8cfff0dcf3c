"""Files with a contract on each row: a book of positions, and a blotter of trades. Start at `ContractFile`."""
