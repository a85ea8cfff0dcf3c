"""What a counterparty's default is expected to cost, which credit-adjusted quotes need before a run."""
