"""The optimisers. `smooth` is for a likelihood; the rest are for a matrix of moment conditions.

Those build on one another in this order:

columns         what the user's function returns, matched by name
problem         the conditions as a function of the parameters
criteria        the objectives: GMM's distance, synthetic likelihood, EL and ETEL
stencil         finite differences, with steps that suit the conditions' roughness
outcome         where a descent ended
quadratic       the trust region's model, and BFGS
pattern         pattern search
descent         the trust-region method
search          from a poor start to one optimum
rivals          multistart, for the other optima
variance        the covariance estimators
identification  whether the conditions determine the parameters
solve           the verdict on an optimum, with its covariance
"""
