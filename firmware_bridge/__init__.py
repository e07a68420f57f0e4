"""Turns devices' bytes into readings. `buses.open_buses` is the way in.

A device is a file in `profiles`. It names one of the `protocols`, whose driver speaks over one of
the `transports`. `simulators` play the device's side, and `recording` can replay an exchange.
"""
