"""The engines that compute laws. A regime answers every question for one model and start."""
