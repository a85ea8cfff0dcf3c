"""Ready-to-run studies, and the library of stresses."""
