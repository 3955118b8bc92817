from .noise import noise_sums as noise_sums
