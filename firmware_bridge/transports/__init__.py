"""Ways to exchange bytes with a device.

The address `NAME://…` is served by the module NAME, with `-` as `_`; a bare path by `serial`.
Each such module has a `Transport`: a subclass of `wire.Wire`.
"""
