"""What `machines` and `network` pools share: both are cases of configuration balancing.

The paper is Eberle, Gupta, Megow, Moseley and Zhou, "Configuration Balancing for Stochastic
Requests". Algorithms and lemmas in these three packages carry its numbers.
"""
