"""Each stock point's demand in a period, from history, stated figures and forecasts."""

import numpy as np
from scipy import sparse

from stocknorm.inventory.arrays import Bools, Floats, Ints, known_or
from stocknorm.inventory.forecast_errors import spread_factor
from stocknorm.inventory.graph import Graph, mask
from stocknorm.inventory.series import window_means
from stocknorm.network.explosion import History
from stocknorm.network.forecast import Forecast
from stocknorm.network.outlook import Outlook, share_between
from stocknorm.network.stated import Stated, pooled_variance

ASSUMED_ERROR = 0.3
"""Of a new item's forecast over a whole lead time, beside the chance in a count of pieces."""


class Demand:
    """Arrays over all stock points, for one period. `own_` figures leave out what parents and other locations take.

    A deviation is NaN where nothing shows it: after one period of history or none in stock, or with only a mean.
    """

    def __init__(
        self,
        history: History,
        stated: Stated,
        correlations: sparse.csr_array,
        forecast: Forecast,
        ahead: Outlook,
        exposure: Floats,
        countable: Bools,
    ) -> None:
        self.graph: Graph = history.graph
        self.history, self.forecast, self.correlations, self._ahead = history, forecast, correlations, ahead
        self._exposure = known_or(exposure, 1)
        self.stated_mean = np.where(history.own.periods == 0, np.nan_to_num(stated.mean), 0)
        self.stated_sd = np.where(history.own.periods < 2, np.nan_to_num(stated.sd), 0)
        self.error_horizon: Ints = np.maximum(self._exposure.round(), 1).astype(np.int64)
        self.error_variance, self.errors = forecast.judge(history, self.error_horizon)
        self._set_means()
        self._set_deviations(stated, countable)
        other = self.graph.below((self.stated_mean > 0) | (self.stated_sd > 0)) | ~np.isnan(self.error_variance)
        other[self.forecast_points] = True
        self.from_history: Bools = (history.total.periods > 0) & ~other
        """Where the exploded series tells the whole story, with nothing stated or forecast."""

    def _set_means(self) -> None:
        history, forecast, lives = self.history, self.forecast, self._ahead.lives
        self.usual_own_mean = np.nan_to_num(history.own.mean) + self.stated_mean
        self.usual_mean = np.nan_to_num(history.total.mean) + self.graph.explode(self.stated_mean)
        """The mean without forecasts."""
        self._expected = forecast.expected(self.usual_own_mean)
        calendar = forecast.calendar
        self._edges = np.maximum(
            calendar.start(calendar.count + np.arange(self._expected.shape[1] + 1)), calendar.today
        )
        unmixed = sparse.eye_array(len(self.graph), format="csr")
        self.forecast_points, self.rates = self._rates(unmixed, offset=False)
        """The stock points that a forecast reaches, and the end demand behind them in each period from the present."""
        self.drawn = self._rates(unmixed, offset=True)[1]
        """The same, in the periods in which parents draw it."""
        self.outlook = self._over_exposure(self.forecast_points, self.drawn)
        """For the same points and periods, the mean demand over the exposure from then on."""
        ends = np.minimum(lives.own_stop, lives.stop)[forecast.sources, None]
        self.own_rates = self._expected * share_between(-np.inf, ends, self._edges)
        """The own demand of the forecast's sources in each period."""
        self.mean, self.own_mean = self.usual_mean.copy(), self.usual_own_mean.copy()
        """With a forecast, its mean over the coming exposure."""
        self.mean[self.forecast_points] = self.outlook[:, 0]
        self.own_mean[forecast.sources] = self._over_exposure(forecast.sources, self.own_rates)[:, 0]

    def _set_deviations(self, stated: Stated, countable: Bools) -> None:
        own, total, graph = self.history.own, self.history.total, self.graph
        unknown_alone = (own.periods < 2) & np.isnan(stated.sd)
        level = self.forecast.level * (unknown_alone | ((self.usual_own_mean == 0) & (self.stated_sd == 0)))
        self.assumed: Bools = graph.below(level > 0)
        """Where part of the spread is assumed, for a source that has a forecast and no history to judge it by."""
        chance = pooled_variance(graph, np.sqrt(level * countable))
        assumed = self.error_horizon * pooled_variance(graph, ASSUMED_ERROR * level) + chance
        own_assumed = self.error_horizon * (ASSUMED_ERROR * level) ** 2 + level * countable
        self.stated_variance = pooled_variance(graph, self.stated_sd, self.correlations)

        unseen = self.history.movements.recorded & (own.periods == 0)
        own_unknown = ((self.own_mean > 0) | unseen) & unknown_alone & (level == 0)
        end_item_error = np.where(graph.depth == 0, self.error_variance, np.nan)
        own_variance = known_or(end_item_error, np.nan_to_num(own.variance)) + self.stated_sd**2 + own_assumed
        added = np.where(level > 0, level - self.usual_own_mean, 0)
        self.own_level, self.level = self.usual_own_mean + added, self.usual_mean + graph.explode(added)
        """The means at which the spreads were seen, stated or assumed."""
        self.own_spread = np.where(own_unknown, np.nan, np.sqrt(own_variance))
        self.own_sd = self.own_spread * spread_factor(self.own_mean, self.own_level)
        self.understated: Bools = graph.below(own_unknown & (own.periods == 0))
        """Where the spread of some of the demand is unknown."""

        shown = (total.periods >= 2) | graph.below((own.periods < 2) & ~np.isnan(stated.sd)) | self.assumed
        unknown = ~shown & (graph.below(own_unknown) | ((total.periods == 1) & (self.mean > 0)))
        unknown |= self.understated & (self.mean == 0) & (self.stated_variance == 0)
        variance = known_or(self.error_variance, np.nan_to_num(total.variance)) + self.stated_variance + assumed
        self.spread = np.where(unknown, np.nan, np.sqrt(variance))
        """The deviation at `level`."""
        self.sd = self.spread * spread_factor(self.mean, self.level)

    def coming_share(self, days: Floats) -> Floats:
        """The share of `mean` that each stock point's next `days` will bring, as lives and BOMs change."""
        share = self._ahead.coming_share(self.usual_own_mean, days)
        share[self.forecast_points] = 1  # their means allow for it already
        return share

    def end_mean(self, exposure: Floats) -> Floats:
        """`mean` over these exposures, if parents drew nothing ahead of their own demand."""
        mean, points = self.usual_mean.copy(), self.forecast_points
        mean[points] = window_means(self.rates, known_or(exposure[points], 1), self.forecast.calendar.elapsed)[:, 0]
        return mean

    def outlook_with(self, mix: sparse.csr_array) -> tuple[Ints, Floats]:
        """`forecast_points` and `outlook`, if own demand were `mix` times what it is and parents took no time."""
        points, rates = self._rates(mix, offset=False)
        return points, self._over_exposure(points, rates)

    def _rates(self, mix: sparse.csr_array, offset: bool) -> tuple[Ints, Floats]:
        """`mix[point, source]` is the own demand that follows from one unit of a source's."""
        sources, lives, usual = self.forecast.sources, self._ahead.lives, self.usual_own_mean
        has_forecast = mask(sources, len(usual))
        points = np.flatnonzero(self.graph.below(mix @ has_forecast > 0))
        if not len(points):
            return points, np.zeros((0, 1))
        steady = mix @ np.where(has_forecast, 0, usual)
        own = steady[points, None] * share_between(lives.own_start[points, None], np.inf, self._edges)
        own = (own + mix[points][:, sources] @ self._expected) * share_between(
            -np.inf, lives.own_stop[points, None], self._edges
        )
        step = self.forecast.calendar.days if offset else None
        return points, self._ahead.rates(points, own, self.graph.explode(steady), self._edges, step)

    def _over_exposure(self, points: Ints, rates: Floats) -> Floats:
        return window_means(rates, self._exposure[points], self.forecast.calendar.elapsed)

    def independent_sd(self) -> Floats:
        """The deviation if the sources of demand were uncorrelated."""
        return np.where(np.isnan(self.sd), np.nan, np.sqrt(pooled_variance(self.graph, self.own_sd)))
