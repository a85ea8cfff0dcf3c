"""The SimPy clock, the ledger, trading and the `Strategy` protocol."""
