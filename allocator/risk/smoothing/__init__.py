"""Return smoothing, after Di Cesare, Stork and de Vries (2014).

A fund reports Sₜ = θ₀Xₜ + … + θₖXₜ₋ₖ, with Σθ = 1, of true returns X that are independent over
time. In the market model, Xₜ = βRₜ + εₜ as well.
"""
