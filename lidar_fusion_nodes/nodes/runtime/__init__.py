"""What every node shares: parameters, transport, diagnostics, start and stop."""
