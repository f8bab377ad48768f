"""The hook where filters plug in: the contract, SPEC parsing, the registry, and chains."""
