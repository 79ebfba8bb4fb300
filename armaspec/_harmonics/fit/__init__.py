"""`fit_harmonics`: a trend, tones and noise, chosen by one penalised likelihood."""
