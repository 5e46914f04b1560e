"""One file per method: a short recipe over the shared parts."""
