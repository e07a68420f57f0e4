"""The model that ships with Sunstead: three small networks, trained on simulated plants.

The array network learns what the array gives. The reconstruction network estimates the available
power of curtailed hours. The weather network forecasts; `edge.forecast.shipped_forecast` runs it.

The names, the order and the numbers in each network's inputs are what `model.onnx` was trained on.
After a change to any of them, `sunstead pretrain` must be run again. Some stored names are older
than the code's words: "held" is curtailed, "charge" is the soc, and "clearness" is a clear-sky
index.
"""
