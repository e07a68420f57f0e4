"""All that runs on the controller."""

import os

# Otherwise onnxruntime keeps a device id and uploads telemetry. It reads this as it loads, and
# every entry point, the trainer's too, imports this package before that.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
