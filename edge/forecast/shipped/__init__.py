"""The model that ships with Sunstead: three small networks, trained on simulated plants.

`array` learns what the array gives, `lifting` estimates the sun that throttled hours threw away,
and `weather` forecasts. `sunstead pretrain` must be run again when any of their inputs changes.
"""
