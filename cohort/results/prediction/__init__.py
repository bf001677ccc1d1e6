"""The pages of prediction: searches, models, their comparisons, the splits and the sample size."""
