//! The tuning of the streaming detector, by stage.
//!
//! Each number says what chose it. Sizes that shape a stage, such as the spans of the views, and a
//! few round factors stand beside their code. `docs/evaluation.md` describes the evaluations:
//!
//! - *Noise*: false alarms and steps in simulated noise (`cargo run --example evaluate`).
//! - *Shapes*: the awkward inputs and shapes of change in `tests/detection`.
//! - *Equipment*: the simulated routines and situations in `tests/detection`.
//! - *Recordings*: alerts and added faults on routine recordings (`evaluate` with a folder).
//! - *Marked*: faults that operators marked (`benches/marked.py`).
//! - *Convention*: a round number with a plain meaning, which no evaluation chose.
//!
//! σ is the standard deviation of one reading's noise. The *range* of a series is that of its means
//! of 4 readings, without their extremes. Counts are in readings unless they say otherwise.

pub struct Tuning {
    // Condition
    /// How far a reading may stand out from its neighbours before it is a spike, in σ. Convention.
    pub spike: f64,
    /// The longest sample-and-hold, or spacing of a meter's quantisation steps, that is recognised. Shapes.
    pub longest_hold: u32,
    /// The changes at one sampling period that show a sample-and-hold. Noise: coarse sensors never reach it.
    pub samplings: u8,
    /// The same for a new series whose changes were all at a period shorter than `short_period`. Shapes.
    pub samplings_when_new: u8,
    pub short_period: u32,
    /// The regular quantisation steps that show a coarse meter, and the same in a new series that has had no other.
    /// Noise: random zeros and ones never reach them.
    pub quanta: u8,
    pub quanta_when_new: u8,
    /// The most evidence of a period that is kept, and what one change off it takes away. Shapes.
    pub most_samplings: u8,
    pub off_period: u8,
    /// A meter has stopped when its next quantisation step is this many spacings late. Convention.
    pub quantum_overdue: u32,
    /// After this many readings without a repeat, a repeat is a stall. Noise.
    pub never_repeats: u8,
    /// A stall this long is a gap. Convention.
    pub long_stall: u32,
    /// The memory of the mean that angles are unwrapped against. Shapes.
    pub bearing_memory: f64,
    /// The earlier cycles that the shape of a given cycle is the median of. Convention.
    pub given_cycles: usize,
    /// The share of a given cycle by which an edge may be off: a quarter of an hour a day. Convention.
    pub leeway: f64,
    /// For this share of a given cycle, what fails to come is part of the same absence. Shapes.
    pub absence: f64,

    // Noise
    /// Nothing is fitted until this many readings have shown the size of the noise. Shapes.
    pub warm_up: u64,
    /// A jump of this many times `spike` in the first `early` readings begins a segment. Shapes.
    pub early_jump: f64,
    pub early: u64,
    /// The first differences that σ is measured on. Convention.
    pub noise_memory: f64,
    /// The most that one first difference counts for, in variances. Noise: spikes and heavy tails.
    pub difference_cap: f64,
    /// The cumulative sums at which the noise has grown, and has shrunk. Noise and shapes.
    pub louder: f64,
    pub quieter: f64,
    /// The contrasts that each Allan variance is measured on. Convention.
    pub allan_memory: f32,
    /// The most that one contrast counts for, in Allan variances. Noise: heavy tails.
    pub contrast_cap: f64,
    /// Noise is dependent at a scale whose variance is this many times that of independent noise, and
    /// `dependent_errors` standard errors above it. Noise: independent noise stays below both.
    pub dependent: f64,
    pub dependent_errors: f64,
    /// Short of that, a variance is drawn towards the last shorter one as if by this many contrasts.
    /// Noise: weak autocorrelation.
    pub prior_contrasts: f64,
    /// Variances are learned this far behind the newest reading, so a step is found first. Shapes.
    pub update_lag: u64,
    /// What the past counts for after a count's level has changed, and after steps have come too
    /// often for the noise model to be right. Shapes: noise that becomes correlated.
    pub discount_rescaled: f32,
    pub discount_misjudged: f32,

    // Scan
    /// The fused lasso's λ, in σ. Noise: larger values are slow to put a knot at a large step, and
    /// smaller ones only add knots.
    pub lambda: f64,
    /// From this share of the threshold on, a score is followed at every reading. Noise: delay.
    pub near_threshold: f64,
    /// Otherwise the knots are scanned once in so many readings. Noise: delay against cost.
    pub idle_scan: u64,
    /// No older knot is followed at every reading. Convention: twice the default window.
    pub oldest_followed: u64,
    /// The permutations of normal scores, and the score whose passings they count. Noise: the count
    /// is then within a tenth.
    pub permutations: usize,
    pub reference_score: f64,
    /// Scores below this are too ordinary to say anything about the tail. Noise.
    pub ordinary_score: f32,
    /// The heaviest tail that is allowed for falls as this power of the score. Noise: shocks.
    pub tail_index: f64,
    /// Each step that proves transient, from the second on, inflates its variance by this factor. One that
    /// lasts takes `lasted` off. Noise: shocks.
    pub transient_raise: f32,
    pub lasted: f32,
    /// A step was transient if less than this share of it is left from `transient_from` to
    /// `transient_to` readings later. Noise: shocks.
    pub transient_share: f64,
    pub transient_from: u64,
    pub transient_to: u64,
    /// A step below this many σ that comes too soon after another counts as transient too. Shapes: noise
    /// that becomes correlated.
    pub modest_step: f64,
    /// Innovations are held within this many times their 90th percentile. Convention.
    pub winsor: f64,
    /// The share of the likelihood inside the interval of a change's place. Noise: it covers 95%.
    pub coverage: f64,

    // Confirm
    /// The shortest step. Two wild readings in a row are still a spike. Noise.
    pub shortest_step: u64,
    /// A candidate keeps its best score while this share of its jump is still there. Noise: wander.
    pub persistence: f64,
    /// A burst is over when less than this share of its height is left. Convention.
    pub burst_over: f64,
    /// A burst whose score is this many times the threshold is no near miss of the noise. Noise.
    pub plain_burst: f64,
    /// Ranks get an exact tail when one value holds this share of them. Shapes: zeros and ones.
    pub heavy_tie: f64,
    /// A step close to `min_change` is measured on this many readings. Convention.
    pub measured: u64,
    /// A step is abrupt if this share of it came at once, and less than `flat` of it just before.
    /// Shapes: steps that settle or ring are not.
    pub abrupt: f64,
    pub flat: f64,
    /// A step within this many readings of the last is part of its transient. Shapes.
    pub transient: u64,
    /// Unless it is abrupt, of this many σ, and at least `second_step` of the first. Shapes.
    pub second_step_sigmas: f64,
    pub second_step: f64,
    /// For this long, a small and gradual step is the tail of the large one before it. Shapes.
    pub tail: u64,

    // Slope and spread
    /// The λ of the trend filter, in standard deviations of a block's mean. Noise: it leaves a knot
    /// every few dozen blocks.
    pub trend_lambda: f64,
    /// While no score is near the threshold, the trend is fitted once in so many blocks. Noise: delay
    /// against cost.
    pub idle_trend: u64,
    /// Twice the log likelihood ratio by which a kink must beat a step, or a step a kink. Shapes.
    pub clearly_better: f64,
    /// The shortest slope and the shortest change of spread. Shapes: settling steps and spikes.
    pub shortest_slope: u64,
    pub shortest_spread: u64,
    /// The least factor of a change of spread. Shapes: a new slope changes it by less.
    pub spread_ratio: f64,
    /// Changes of different kinds this close together are one change. Shapes.
    pub together: u64,
    /// How long a step waits, when the sensor has stuck, for that to be found as spread. Shapes.
    pub stuck: u64,

    // Upgrade
    /// After an upgrade, a step placed this near the last one is the same. Noise: the interval of a
    /// step of 1.5σ.
    pub upgrade_slack: u64,

    // Rarity
    /// A tail is at least as wide as this share of the range. Marked, and recordings.
    pub of_range: f64,
    /// To that it adds this share of the resolution for a move of up to 4 readings, so that the
    /// first blip of a series that lay still is barely an alert. Marked.
    pub of_resolution: f64,
    /// Without noise it adds this share of the level too. Marked: a historian's pressures.
    pub of_level: f64,
    /// A series is noisy if its typical move is this share of its contrasts, and the level counts
    /// for nothing once it is this share of the range. Marked.
    pub noisy: f64,
    /// The range counts for 1 + this / n² times itself after n crossings of its middle. Equipment:
    /// a disk whose logs are cleared daily.
    pub crossings: f64,
    /// The least width of the roughness, in square roots of that of the level. Equipment: short
    /// cycling.
    pub rough: f64,
    /// The least width of the squared number of repeats: 14 are then an alert. Equipment.
    pub repeats: f64,
    /// The most readings that a view's peaks count as having come from. Recordings; results are
    /// flat from half of it to five times it.
    pub most_readings: f64,
    /// A block is this share of the age of its view. Marked: 8 and 128 were clearly worse.
    pub blocks_in_age: u64,
    /// The blocks by which a span of 64 or more learns late. Equipment: a heap whose floor rises.
    pub lag: u8,
    /// A peak is forgotten after so many blocks, which come to at most the longer of so many days
    /// and readings. Convention: a season.
    pub memory_blocks: u8,
    pub memory_days: f64,
    pub memory_readings: u64,
    /// The power to which the rarity of one reading is raised. Marked: a higher one tells more of
    /// NAB, and an 8σ stray.
    pub lone_reading: f64,
    /// A step is as rare as it is among all moves, raised by this power of how much rarer it is
    /// among steps. Recordings: half-range steps against false alerts.
    pub step_weight: f64,
    /// Steps count as no rarer than this in that, and an alert that reaches it is news.
    /// Convention.
    pub very_rare: f64,
    /// A value that is learned so many times is usual. It follows from the 20 peaks of a tail.
    pub usual_after: u16,
    /// The share of the range by which a series must cross its middle, and that makes each of the
    /// ends at which it dwells. Recordings: cycles that stop.
    pub hysteresis: f32,

    // Cycle
    /// A cycle by the clock is adopted when its error is below this share of that without one, and
    /// a longer one below the second share of a shorter one's. Recordings.
    pub adopt_cycle: f32,
    pub adopt_longer_cycle: f32,
    /// Once adopted, it is kept up to this much more. Convention.
    pub keep_cycle: f32,
    /// The hours over which a wandering level is taken out of those errors. Recordings.
    pub bias_hours: f32,
    /// A cycle that does not follow the clock is not judged if it often misses a slot by this
    /// share of the range. Equipment: switching at uneven times.
    pub slip: f64,

    // Episode
    /// A jump waits so long for the scan to find a step. Shapes: plain steps take 3 or 4.
    pub wait: u64,
    /// A gradual move waits so much longer to be confirmed. Marked, against one alert a fault.
    pub patience: u64,
    /// A step that is nearly an alert waits so long to see if it lasts. An edge shows within 24.
    pub hold: u64,
    /// Where slope is watched, a move of the level is left to it for so long. Shapes.
    pub slope_first: u64,
    /// A gradual change began with the first block that had moved by this share of it. Convention.
    pub onset: f64,
    /// A broken cycle is a change if it is as rare as the budget over this. Noise keeps the
    /// promise.
    pub rarity_margin: f64,
    /// A series is back when less than this share of its move is left. Convention.
    pub back: f64,
    /// An alert has reverted after so long back, and settled after so long at rest. Convention.
    pub reverted: u64,
    pub settled: u64,
    /// A move of less than so many ranges must also wait out the series' own swings. Recordings.
    pub plain: f64,
    /// A broken cycle has settled after so many turns. Equipment.
    pub settle_cycles: u64,
    /// A move goes on while it grows by the first factor, and is news again at the second.
    /// Equipment: a freezer that fails.
    pub further: f64,
    pub worse: f64,
    /// Its level is a mean with a standard error of one part in so many of the move. Convention.
    pub level_precision: f64,
    /// A move that never rests, and heads for no limit, is a trend after so many times the earlier
    /// age of the series. Convention.
    pub trend_ages: u64,
    /// A return is told for so long after an alert began. Convention.
    pub late_return: u64,
}

pub const TUNING: Tuning = Tuning {
    spike: 3.0,
    longest_hold: 128,
    samplings: 12,
    samplings_when_new: 2,
    short_period: 30,
    quanta: 24,
    quanta_when_new: 8,
    most_samplings: 32,
    off_period: 4,
    quantum_overdue: 2,
    never_repeats: 24,
    long_stall: 8,
    bearing_memory: 8.0,
    given_cycles: 5,
    leeway: 0.01,
    absence: 0.9,
    warm_up: 16,
    early_jump: 2.0,
    early: 18,
    noise_memory: 4096.0,
    difference_cap: 25.0,
    louder: 36.0,
    quieter: 12.0,
    allan_memory: 1024.0,
    contrast_cap: 12.0,
    dependent: 1.6,
    dependent_errors: 3.3,
    prior_contrasts: 200.0,
    update_lag: 4,
    discount_rescaled: 128.0,
    discount_misjudged: 48.0,
    lambda: 4.0,
    near_threshold: 0.7,
    idle_scan: 4,
    oldest_followed: 2048,
    permutations: 32,
    reference_score: 3.8,
    ordinary_score: 3.3,
    tail_index: 3.5,
    transient_raise: 2.0,
    lasted: 1.3,
    transient_share: 0.35,
    transient_from: 48,
    transient_to: 80,
    modest_step: 12.0,
    winsor: 3.0,
    coverage: 0.96,
    shortest_step: 3,
    persistence: 0.7,
    burst_over: 0.25,
    plain_burst: 1.5,
    heavy_tie: 0.25,
    measured: 32,
    abrupt: 0.6,
    flat: 0.4,
    transient: 20,
    second_step_sigmas: 6.0,
    second_step: 0.5,
    tail: 128,
    trend_lambda: 6.0,
    idle_trend: 4,
    clearly_better: 8.0,
    shortest_slope: 20,
    shortest_spread: 8,
    spread_ratio: 1.1,
    together: 16,
    stuck: 48,
    upgrade_slack: 8,
    of_range: 0.02,
    of_resolution: 0.07,
    of_level: 0.001,
    noisy: 0.3,
    crossings: 600.0,
    rough: 0.04,
    repeats: 32.0,
    most_readings: 2e4,
    blocks_in_age: 32,
    lag: 3,
    memory_blocks: 128,
    memory_days: 90.0,
    memory_readings: 262_144,
    lone_reading: 0.75,
    step_weight: 0.25,
    very_rare: 1e8,
    usual_after: 6,
    hysteresis: 0.15,
    adopt_cycle: 0.65,
    adopt_longer_cycle: 0.8,
    keep_cycle: 0.12,
    bias_hours: 16.0,
    slip: 0.2,
    wait: 5,
    patience: 32,
    hold: 28,
    slope_first: 192,
    onset: 0.15,
    rarity_margin: 10.0,
    back: 0.3,
    reverted: 32,
    settled: 200,
    plain: 1.5,
    settle_cycles: 3,
    further: 1.15,
    worse: 3.0,
    level_precision: 12.0,
    trend_ages: 8,
    late_return: 16_384,
};
