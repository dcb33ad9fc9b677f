"""Stock rules under demand shocks (Ögünmez and Türkmen), and a wholesale-price game on the same demand."""
