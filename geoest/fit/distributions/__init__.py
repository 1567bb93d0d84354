"""From the model's scale to the data's units: transforms, limits, the shape of the error and its calibration."""
