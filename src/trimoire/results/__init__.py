"""What all observables share: the protocol, results as data, their files, and the bases of their views."""
