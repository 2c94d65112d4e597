//! The model of a recording's noise: a first-order autoregression with a moving average.
//!
//! Each reading is a prediction plus an independent innovation. The one family holds independent
//! noise, autoregression, a slow process under white noise, a random walk and wander.

/// ARMA(1, 1) noise: `x[t] = φ x[t-1] + e[t] - θ e[t-1]`, where `e` has standard deviation σ.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Noise {
    /// φ, from 0 to just under 1.
    pub persistence: f64,
    /// θ, at most φ.
    pub smoothing: f64,
    /// σ.
    pub sigma: f64,
}

impl Noise {
    pub fn independent(sigma: f64) -> Self {
        Self {
            persistence: 0.0,
            smoothing: 0.0,
            sigma,
        }
    }

    pub fn is_independent(&self) -> bool {
        self.gain() == 0.0
    }

    /// Whether the filter's noise is within 2% of `other`'s at every scale.
    pub fn resembles(&self, other: &Self) -> bool {
        let ratio = |count| self.sum_variance(count) / other.sum_variance(count);
        [1, 16, 256, 4096]
            .into_iter()
            .all(|count| (ratio(count) - 1.0).abs() < 0.04)
    }

    /// The share of an innovation that enters the next prediction.
    pub fn gain(&self) -> f64 {
        self.persistence - self.smoothing
    }

    /// The variance of the prediction, in units of σ².
    pub fn prediction_variance(&self) -> f64 {
        self.gain().powi(2) / (1.0 - self.persistence.powi(2))
    }

    /// The covariance of neighbouring readings, in units of σ².
    fn neighbour_covariance(&self) -> f64 {
        self.persistence * self.prediction_variance() + self.gain()
    }

    /// The variance of the difference between neighbouring readings.
    pub fn difference_variance(&self) -> f64 {
        let half = 1.0 + self.prediction_variance() - self.neighbour_covariance();
        2.0 * half * self.sigma.powi(2)
    }

    /// The variance of the sum of `count` consecutive readings.
    pub fn sum_variance(&self, count: usize) -> f64 {
        let count = count as f64;
        if self.is_independent() {
            return count * self.sigma.powi(2);
        }
        let decay = 1.0 - self.persistence;
        // φⁿ − 1. The plain form is faster, but loses too much precision when φ is near 1.
        let forgotten = if count * decay > 40.0 {
            -1.0
        } else if decay > 0.01 {
            self.persistence.powi(count as i32) - 1.0
        } else {
            libm::expm1(count * libm::log1p(-decay))
        };
        let pairs = (count * decay + forgotten) / decay.powi(2);
        let own = count * (1.0 + self.prediction_variance());
        (own + 2.0 * pairs * self.neighbour_covariance()) * self.sigma.powi(2)
    }

    /// Replaces readings by their innovations, starting from a prediction of zero. Given the
    /// readings in reverse, it applies the transpose of that linear map.
    pub fn whiten<'a>(&self, readings: impl Iterator<Item = &'a mut f64>) {
        if self.is_independent() {
            return;
        }
        let mut prediction = 0.0;
        for reading in readings {
            let next = self.smoothing * prediction + self.gain() * *reading;
            *reading -= prediction;
            prediction = flush(next);
        }
    }

    /// The readings that have these innovations: the inverse of [`Self::whiten`].
    pub fn colour(&self, innovations: &[f64]) -> impl Iterator<Item = f64> {
        innovations.iter().scan(0.0, |prediction, innovation| {
            let reading = *prediction + innovation;
            *prediction = self.persistence * *prediction + self.gain() * innovation;
            Some(reading)
        })
    }
}

/// Rounds a decaying term to zero before it becomes subnormal, where arithmetic is very slow.
pub(super) fn flush(value: f64) -> f64 {
    if value.abs() < 1e-100 { 0.0 } else { value }
}
