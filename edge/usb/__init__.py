"""The round trip by USB stick; docs/engineer/usb.md gives the formats.

It starts in `workstation.pack`, goes through `sync` on the controller, and ends in
`workstation.collect`.
"""
