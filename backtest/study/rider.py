from backtest.spec import Spec


class Rider(Spec):
    pass
