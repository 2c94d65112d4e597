//! Every tuned number of the streaming detector, by stage.
//!
//! Each says what chose it. `docs/evaluation.md` describes these evaluations:
//!
//! - *Noise*: false alarms and steps in simulated noise (`cargo run --example evaluate`).
//! - *Shapes*: the awkward inputs and shapes of change in `tests/detection`.
//! - *Equipment*: the simulated schedules and switching equipment in `tests/detection/routine.rs`.
//! - *Recordings*: alerts and added faults on real recordings (`evaluate` with a folder).
//! - *Convention*: a round number with a plain meaning, which no evaluation chose.
//!
//! σ is the standard deviation of one reading's noise. The *range* of a series is that of its means
//! of 16 readings, without the noise. A block is 4 readings at the finest scale. Counts are in
//! readings unless they say otherwise.

// Condition

/// How far a reading may stand out from its neighbours before it is a spike, in σ. Convention.
pub const SPIKE: f64 = 3.0;
/// The longest sample-and-hold, or spacing of a meter's lumps, that is recognised. Shapes.
pub const LONGEST_HOLD: u32 = 128;
/// The changes on the beat that show a sample-and-hold. Noise: coarse sensors never reach it.
pub const BEATS: u8 = 12;
/// The same for a new series whose changes were all on a beat shorter than [`SHORT_BEAT`]. Shapes.
pub const BEATS_WHEN_NEW: u8 = 2;
pub const SHORT_BEAT: u32 = 30;
/// The regular lumps that show a coarse meter, and the same in a new series that has had no other.
/// Noise: random zeros and ones never reach them.
pub const LUMPS: u8 = 24;
pub const LUMPS_WHEN_NEW: u8 = 8;
/// The most evidence of a beat that is kept, and what one change off the beat takes away. Shapes.
pub const MOST_BEATS: u8 = 32;
pub const OFF_BEAT: u8 = 4;
/// A meter has stopped when its next lump is this many spacings late. Convention.
pub const LUMP_OVERDUE: u32 = 2;
/// After this many readings without a repeat, a repeat is a stall. Noise.
pub const NEVER_REPEATS: u8 = 24;
/// A stall this long is a gap. Convention.
pub const LONG_STALL: u32 = 8;
/// The memory of the mean that angles are unwrapped against. Shapes.
pub const BEARING_MEMORY: f64 = 8.0;
/// The earlier cycles that the shape of a given cycle is the median of. Convention.
pub const GIVEN_CYCLES: usize = 5;
/// The share of a given cycle by which an edge may be off: a quarter of an hour a day. Convention.
pub const LEEWAY: f64 = 0.01;
/// For this share of a given cycle, what fails to come is part of the same absence. Shapes.
pub const ABSENCE: f64 = 0.9;

// Noise

/// Nothing is fitted until this many readings have shown the size of the noise. Shapes.
pub const WARM_UP: u64 = 16;
/// A jump of this many times [`SPIKE`] in the first [`EARLY`] readings begins a segment. Shapes.
pub const EARLY_JUMP: f64 = 2.0;
pub const EARLY: u64 = 18;
/// The first differences that σ is measured on. Convention.
pub const NOISE_MEMORY: f64 = 4096.0;
/// The most that one first difference counts for, in variances. Noise: spikes and heavy tails.
pub const DIFFERENCE_CAP: f64 = 25.0;
/// The cumulative sums at which the noise has grown, and has shrunk. Noise and shapes.
pub const LOUDER: f64 = 36.0;
pub const QUIETER: f64 = 12.0;
/// The contrasts that each Allan variance is measured on. Convention.
pub const ALLAN_MEMORY: f32 = 1024.0;
/// The most that one contrast counts for, in Allan variances. Noise: heavy tails.
pub const CONTRAST_CAP: f64 = 12.0;
/// Noise is dependent at a scale whose variance is this many times that of independent noise, and
/// [`DEPENDENT_ERRORS`] standard errors above it. Noise: independent noise stays below both.
pub const DEPENDENT: f64 = 1.6;
pub const DEPENDENT_ERRORS: f64 = 3.3;
/// Short of that, a variance is drawn towards the last shorter one as if by this many contrasts.
/// Noise: weak autocorrelation.
pub const PRIOR_CONTRASTS: f64 = 200.0;
/// Variances are learned this far behind the newest reading, so a step is found first. Shapes.
pub const UPDATE_LAG: u64 = 4;
/// What the past counts for after a count's level has changed, and after steps have come too
/// often for the noise model to be right. Shapes: noise that becomes correlated.
pub const DISCOUNT_RESCALED: f32 = 128.0;
pub const DISCOUNT_MISJUDGED: f32 = 48.0;

// Scan

/// The fused lasso's λ, in σ. Noise: larger values are slow to put a knot at a large step, and
/// smaller ones only add knots.
pub const LAMBDA: f64 = 4.0;
/// From this share of the threshold on, a score is followed at every reading. Noise: delay.
pub const NEAR_THRESHOLD: f64 = 0.7;
/// Otherwise the knots are scanned once in so many readings. Noise: delay against cost.
pub const IDLE_SCAN: u64 = 4;
/// No older knot is followed at every reading. Convention: twice the default window.
pub const OLDEST_FOLLOWED: u64 = 2048;
/// The permutations of normal scores, and the score whose passings they count. Noise: the count
/// is then within a tenth.
pub const PERMUTATIONS: usize = 32;
pub const REFERENCE_SCORE: f64 = 3.8;
/// Scores below this are too ordinary to say anything about the tail. Noise.
pub const ORDINARY_SCORE: f32 = 3.3;
/// The heaviest tail that is allowed for falls as this power of the score. Noise: shocks.
pub const TAIL_INDEX: f64 = 3.5;
/// Each step that melts away, from the second on, inflates its variance by this factor. One that
/// lasts takes [`LASTED`] off. Noise: shocks.
pub const MELTED: f32 = 2.0;
pub const LASTED: f32 = 1.3;
/// A step has melted away if less than this share of it is left from [`MELT_FROM`] to
/// [`MELT_TO`] readings later. Noise: shocks.
pub const MELT_SHARE: f64 = 0.35;
pub const MELT_FROM: u64 = 48;
pub const MELT_TO: u64 = 80;
/// A step below this many σ that comes too soon after another counts as melted too. Shapes: noise
/// that becomes correlated.
pub const MODEST_STEP: f64 = 12.0;
/// Innovations are held within this many times their 90th percentile. Convention.
pub const WINSOR: f64 = 3.0;
/// The share of the likelihood inside the interval of a change's place. Noise: it covers 95%.
pub const COVERAGE: f64 = 0.96;

// Confirm

/// The shortest step. Two wild readings in a row are still a spike. Noise.
pub const SHORTEST_STEP: u64 = 3;
/// A candidate keeps its best score while this share of its jump is still there. Noise: wander.
pub const PERSISTENCE: f64 = 0.7;
/// A burst is over when less than this share of its height is left. Convention.
pub const BURST_OVER: f64 = 0.25;
/// A burst whose score is this many times the threshold is no near miss of the noise. Noise.
pub const PLAIN_BURST: f64 = 1.5;
/// Ranks get an exact tail when one value holds this share of them. Shapes: zeros and ones.
pub const HEAVY_TIE: f64 = 0.25;
/// A step close to `min_change` is measured on this many readings. Convention.
pub const MEASURED: u64 = 32;
/// A step is abrupt if this share of it came at once, and less than [`FLAT`] of it just before.
/// Shapes: steps that settle or ring are not.
pub const ABRUPT: f64 = 0.6;
pub const FLAT: f64 = 0.4;
/// A step within this many readings of the last is part of its transient. Shapes.
pub const TRANSIENT: u64 = 20;
/// Unless it is abrupt, of this many σ, and at least [`SECOND_STEP`] of the first. Shapes.
pub const SECOND_STEP_SIGMAS: f64 = 6.0;
pub const SECOND_STEP: f64 = 0.5;
/// For this long, a small and gradual step is the tail of the large one before it. Shapes.
pub const TAIL: u64 = 128;

// Slope and spread

/// The λ of the trend filter, in standard deviations of a block's mean. Noise: it leaves a knot
/// every few dozen blocks.
pub const TREND_LAMBDA: f64 = 6.0;
/// While no score is near the threshold, the trend is fitted once in so many blocks. Noise: delay
/// against cost.
pub const IDLE_TREND: u64 = 4;
/// Twice the log likelihood ratio by which a kink must beat a step, or a step a kink. Shapes.
pub const CLEARLY_BETTER: f64 = 8.0;
/// The shortest slope and the shortest change of spread. Shapes: settling steps and spikes.
pub const SHORTEST_SLOPE: u64 = 20;
pub const SHORTEST_SPREAD: u64 = 8;
/// The least factor of a change of spread. Shapes: a new slope changes it by less.
pub const SPREAD_RATIO: f64 = 1.1;
/// Changes of different kinds this close together are one change. Shapes.
pub const TOGETHER: u64 = 16;
/// How long a step waits, when the sensor has stuck, for that to be found as spread. Shapes.
pub const STUCK: u64 = 48;

// Track

/// After an upgrade, a step placed this near the last one is the same. Noise: the interval of a
/// step of 1.5σ.
pub const UPGRADE_SLACK: u64 = 8;

pub struct Tuning {
    pub gradual: u64,
    pub crossings: f64,
    pub very_rare: f64,
    pub step_weight: f64,
    pub hysteresis: f64,
    pub patience: u64,
    pub lag: u8,
    pub noisy: f64,
    pub bias_hours: f32,
    pub adopt_cycle: f32,
    pub adopt_longer_cycle: f32,
    pub keep_cycle: f32,
    pub most_readings: f64,
    pub blocks_in_age: u64,
    pub memory_blocks: u8,
    pub memory_days: f64,
    pub memory_readings: u64,
    pub lone_reading: f64,
    pub usual_after: u16,
    pub of_resolution: f64,
    pub of_level: f64,
    pub of_range: f64,
    pub repeats: f64,
    pub onset: f64,
    pub reverted: u64,
    pub settled: u64,
    pub back: f64,
    pub level_precision: f64,
    pub further: f64,
    pub plain: f64,
    pub trend_ages: u64,
    pub rarity_margin: f64,
    pub worse: f64,
    pub late_return: u64,
    pub wait: u64,
    pub slope_first: u64,
    pub settle_cycles: u64,
    pub hold: u64,
}

pub const TUNING: Tuning = Tuning {
    gradual: 24,
    crossings: 200.0,
    very_rare: 1e8,
    step_weight: 0.25,
    hysteresis: 0.15,
    patience: 32,
    lag: 3,
    noisy: 0.3,
    bias_hours: 16.0,
    adopt_cycle: 0.65,
    adopt_longer_cycle: 0.8,
    keep_cycle: 0.12,
    most_readings: 2e4,
    blocks_in_age: 32,
    memory_blocks: 128,
    memory_days: 90.0,
    memory_readings: 262144,
    lone_reading: 0.75,
    usual_after: 6,
    of_resolution: 0.07,
    of_level: 0.001,
    of_range: 0.02,
    repeats: 32.0,
    onset: 0.15,
    reverted: 32,
    settled: 200,
    back: 0.3,
    level_precision: 12.0,
    further: 1.15,
    plain: 1.5,
    trend_ages: 8,
    rarity_margin: 10.0,
    worse: 3.0,
    late_return: 16384,
    wait: 5,
    slope_first: 192,
    settle_cycles: 3,
    hold: 28,
};
