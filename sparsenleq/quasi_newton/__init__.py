"""Limited-memory quasi-Newton matrices in compact form."""
