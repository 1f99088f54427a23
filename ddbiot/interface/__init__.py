"""The problem between subdomains: neighbour exchange, the operator, BDDC and the KSP."""
