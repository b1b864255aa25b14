"""Each stock point's demand in a period, from history, stated figures and forecasts (rules 7 and 10)."""

import numpy as np
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Floats, Ints, known_or
from stocknorm.inventory.graph import Graph
from stocknorm.inventory.series import window_means
from stocknorm.network.explosion import History
from stocknorm.network.forecast import Forecast
from stocknorm.network.stated import Stated, pooled_variance


class Demand:
    """Arrays over all stock points, for one period. `own_` figures leave out what parents and other locations take.

    A deviation is NaN where nothing shows it: after one period of history or none in stock, or with only a mean.
    """

    def __init__(
        self, history: History, stated: Stated, correlations: sparse.csr_array, forecast: Forecast, exposure: Floats
    ) -> None:
        self.graph: Graph = history.graph
        self.history, self.forecast, self.correlations = history, forecast, correlations
        self._exposure = known_or(exposure, 1)
        self.stated_mean = np.where(history.own.periods == 0, np.nan_to_num(stated.mean), 0)
        self.stated_sd = np.where(history.own.periods < 2, np.nan_to_num(stated.sd), 0)
        self._set_means()
        self._set_deviations(stated)
        other = self.graph.below((self.stated_mean > 0) | (self.stated_sd > 0)) | ~np.isnan(self.error_variance)
        other[self.forecast_points] = True
        self.from_history: Bools = (history.total.periods > 0) & ~other
        """Where the exploded series tells the whole story, with nothing stated or forecast."""

    def _set_means(self) -> None:
        history, forecast = self.history, self.forecast
        self.usual_own_mean = np.maximum(np.nan_to_num(history.own.mean), 0) + self.stated_mean
        self.usual_mean = np.maximum(np.nan_to_num(history.total.mean), 0) + self.graph.explode(self.stated_mean)
        """The mean without forecasts."""
        unmixed = sparse.eye_array(len(self.graph), format="csr")
        self.forecast_points, self.rates = forecast.rates(self.graph, self.usual_own_mean, unmixed)
        """The stock points that a forecast reaches, and their expected demand in each period from the present one."""
        self.outlook = self._over_exposure(self.forecast_points, self.rates)
        """For the same points and periods, the mean demand over the exposure from then on."""
        self.mean, self.own_mean = self.usual_mean.copy(), self.usual_own_mean.copy()
        """With a forecast, its mean over the coming exposure."""
        if len(self.forecast_points):
            self.mean[self.forecast_points] = self.outlook[:, 0]
            own = self._over_exposure(forecast.sources, forecast.expected(self.usual_own_mean))
            self.own_mean[forecast.sources] = own[:, 0]

    def _set_deviations(self, stated: Stated) -> None:
        own, total, graph = self.history.own, self.history.total, self.graph
        self.error_horizon: Ints = np.maximum(self._exposure.round(), 1).astype(np.int64)
        self.error_variance, self.errors = self.forecast.error_variance(self.history, self.error_horizon)
        self.stated_variance = pooled_variance(graph, self.stated_sd, self.correlations)

        unseen = self.history.movements.recorded & (own.periods == 0)
        own_unknown = ((self.own_mean > 0) | unseen) & (own.periods < 2) & np.isnan(stated.sd)
        end_item_error = np.where(graph.depth == 0, self.error_variance, np.nan)
        own_variance = known_or(end_item_error, np.nan_to_num(own.variance)) + self.stated_sd**2
        self.own_sd = np.where(own_unknown, np.nan, np.sqrt(own_variance))
        self.understated: Bools = graph.below(own_unknown & (own.periods == 0))
        """Where the spread of some of the demand is unknown."""

        shown = (total.periods >= 2) | graph.below((own.periods < 2) & ~np.isnan(stated.sd))
        unknown = ~shown & (graph.below(own_unknown) | ((total.periods == 1) & (self.mean > 0)))
        unknown |= self.understated & (self.mean == 0) & (self.stated_variance == 0)
        variance = known_or(self.error_variance, np.nan_to_num(total.variance)) + self.stated_variance
        self.sd = np.where(unknown, np.nan, np.sqrt(variance))

    def outlook_with(self, mix: sparse.csr_array) -> tuple[Ints, Floats]:
        """`forecast_points` and `outlook`, if own demand were `mix` times what it is."""
        points, rates = self.forecast.rates(self.graph, self.usual_own_mean, mix)
        return points, self._over_exposure(points, rates)

    def _over_exposure(self, points: Ints, rates: Floats) -> Floats:
        return window_means(rates, self._exposure[points], self.forecast.calendar.elapsed)

    def independent_sd(self) -> Floats:
        """The deviation if the sources of demand were uncorrelated."""
        return np.where(np.isnan(self.sd), np.nan, np.sqrt(pooled_variance(self.graph, self.own_sd)))
