"""Closed forms, Fourier integrals and PIDE solvers: pure functions of numbers, which know nothing of studies or paths.

Where to start:

    black_scholes   values and Greeks with no jumps
    levy            the jump laws, and `Levy`: a jump diffusion with the measure that values claims on it
    european        any call or put under a `Levy` process, from the series in `merton` or the integral in `fourier`
    wings           the form in which those two methods give their answers
    heston          stochastic variance, with or without jumps
    tables          the same values, tabulated so that they can be read on every path at every date
    pide            claims that can default or that depend on the running minimum, solved on a grid

Throughout, times are in years, and volatilities are yearly. `rate` and `dividend` are continuous yearly yields, so
5% is 0.05. `sign` is +1 for a call and -1 for a put. Values are those of one option held, in the money of the day.

The *marks* of a claim are its value, its hedge ratio in units of the asset, and its *jump drift*: the yearly rate at
which jumps are expected to change its value.
"""
