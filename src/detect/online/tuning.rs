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
pub const LUMP_OVERDUE: u32 = 3;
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
/// The λ of the coarse fit, in standard deviations of an innovation. Recordings: a ramp has knots.
pub const COARSE_LAMBDA: f64 = 1.0;
/// Innovations are held within this many times their 90th percentile. Convention.
pub const WINSOR: f64 = 3.0;
/// A gradual change began with the first block that had moved by this share of it. Convention.
pub const ONSET: f64 = 0.15;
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
/// Where slope is watched, the coarse scan leaves a gradual move to it for this long. Shapes.
pub const SLOPE_FIRST: u64 = 192;

// History

/// Records fade over the longer of so many readings and so many days. Convention: a season.
pub const MEMORY_READINGS: f32 = 262_144.0;
pub const MEMORY_DAYS: f32 = 90.0;
/// The blocks that the mean and the variance of a series are measured on. Convention.
pub const MEAN_MEMORY: f32 = 16_384.0;
/// A scale commits its records after this share of its age, but at least [`COMMIT_BLOCKS`] blocks
/// and otherwise at most [`COMMIT_LAG`] readings. Recordings: seasons pass, and ramps do not.
pub const COMMIT_AGE: u32 = 12;
pub const COMMIT_BLOCKS: u32 = 4;
pub const COMMIT_LAG: u64 = 512;
/// The blocks that a scale learns from before it judges. Recordings: first halves.
pub const LEAST_BLOCKS: u32 = 24;
/// Margins are doubled at this many blocks, and widen further at so few crossings of the mean, for
/// levels and for moves. Recordings: young series that wander.
pub const YOUNG_BLOCKS: f32 = 48.0;
pub const YOUNG_LEVEL_CROSSINGS: f32 = 10.0;
pub const YOUNG_MOVE_CROSSINGS: f32 = 4.0;
/// A level is unusual beyond the usual ones of its scale by this share of their width, and by
/// [`LEVEL_FLOOR`] of the range. Recordings.
pub const LEVEL_MARGIN: f32 = 0.28;
pub const LEVEL_FLOOR: f32 = 0.15;
/// A move is unusual if it passes the largest usual one by this share, and is [`MOVE_FLOOR`] of
/// the range. Recordings.
pub const MOVE_MARGIN: f32 = 0.6;
pub const MOVE_FLOOR: f32 = 0.3;
/// Either is at least so many standard errors of the mean, and so many steps of the sensor's
/// resolution in its sum. Noise: quantised readings and rare events.
pub const NOISE_FLOOR: f32 = 4.0;
pub const RESOLUTION_FLOOR: f32 = 6.0;
/// An edge is unusual if it passes the largest usual one by this share, and is [`EDGE_FLOOR`] of
/// the range and [`EDGE_SIGMAS`] σ. Recordings: half-range steps.
pub const EDGE_MARGIN: f32 = 0.3;
pub const EDGE_FLOOR: f32 = 0.15;
pub const EDGE_SIGMAS: f32 = 1.5;
/// The blocks at which the margins of edges and of lasting steps are doubled. Recordings.
pub const YOUNG_EDGES: f32 = 500.0;
/// An alert is learned at once if its size in ranges, times the age of the series, is below this.
/// Recordings: first halves.
pub const YOUNG_ALERT: f64 = 8000.0;
/// Two alerts within this many readings widen the margins again. Recordings.
pub const SUCCESSION: u64 = 512;
/// A level within this share of a move from an earlier alert's has been held before. Convention.
pub const HELD_BEFORE: f32 = 0.2;
/// After a lasting change, the usual levels are measured again on this many readings. Recordings.
pub const RECENTRE: u64 = 2048;
/// The room left around a new level that a scale's range did not hold, in widths. Recordings.
pub const NEW_LEVEL_ROOM: f32 = 0.25;

// Routine steps

/// The largest of many means of pure noise, in standard errors. Normal theory for 10⁴ of them.
pub const NOISE_EXTREME: f32 = 4.0;
/// A step that has lasted this long is compared with means of 16, and four times as long with
/// means of 64. Convention.
pub const BRIEF_STEP: u64 = 12;
/// A step has a new size if it is so many times the largest usual step, so many times the largest
/// usual move, and this share of the range. Recordings.
pub const STEP_OVER_STEPS: f32 = 1.5;
pub const STEP_OVER_MOVES: f32 = 1.3;
pub const STEP_FLOOR: f32 = 0.3;
/// An abrupt step that has lasted [`WAIT`] readings need only be so many times the largest usual
/// step. Recordings: half-range steps.
pub const LASTING_OVER_STEPS: f32 = 1.2;
pub const WAIT: u64 = 28;
/// A step has lasted that long if this share of it is left. Noise: shocks.
pub const LASTING_SHARE: f64 = 0.5;
/// A step has a new level if it ends this share of the range and [`STEP_ERRORS`] standard errors
/// beyond the usual ones. Equipment: a pump that draws 30% more.
pub const STEP_MARGIN: f32 = 0.15;
pub const STEP_ERRORS: f32 = 2.0;
/// Levels of switching equipment are the same within this share of the range. Equipment.
pub const SAME_LEVEL: f32 = 0.08;
/// A series switches if, after so many steps, less than [`NOVELTY`] of the last [`SWITCH_MEMORY`]
/// reached a new level. Equipment, against household power in the recordings.
pub const LEAST_SWITCHES: f32 = 16.0;
pub const NOVELTY: f32 = 0.06;
pub const SWITCH_MEMORY: f32 = 64.0;

// Cycles

/// A cycle by the clock is adopted when its error is below this share of that without one, and a
/// longer one below [`ADOPT_LONGER_CYCLE`] of a shorter one's. Recordings.
pub const ADOPT_CYCLE: f32 = 0.65;
pub const ADOPT_LONGER_CYCLE: f32 = 0.8;
/// Once adopted, it is kept up to this much more. Convention.
pub const KEEP_CYCLE: f32 = 0.12;
/// The hours over which a wandering level is taken out of those errors. Recordings.
pub const BIAS_HOURS: f32 = 16.0;
/// A block is off its cycle if it leaves the band by this share more than is usual, and by
/// [`CYCLE_FLOOR`] of the range. Equipment and recordings.
pub const CYCLE_MARGIN: f32 = 0.55;
pub const CYCLE_FLOOR: f32 = 0.1;
/// Where the band is this share of the range wide, twice the excess is allowed. Recordings: the
/// sun varies at noon and not at night.
pub const CYCLE_BAND: f32 = 0.08;
/// In blocks or hours: when a cycle first judges, when its margins are doubled, how often it
/// commits its record, and how long that takes to fade. Recordings: first halves.
pub const CYCLE_LEAST: u32 = 60;
pub const CYCLE_YOUNG: f32 = 200.0;
pub const CYCLE_LAG: u32 = 6;
pub const CYCLE_MEMORY: f32 = 1344.0;
/// The blocks in a row that must be off a cycle which does not follow the clock. Equipment.
pub const CYCLE_BLOCKS: i8 = 3;
/// During an alert, a series is still off its cycle above this share of the limit. Convention.
pub const STILL_OFF_CYCLE: f32 = 0.7;

// Stays

/// Only a series whose standard deviation is this many σ can stall. Noise: rare events.
pub const SWING_SIGMAS: f32 = 2.0;
/// In standard deviations of the series: how far it must cross its mean to end a stay, and the
/// band within which it lies still. Recordings.
pub const HYSTERESIS: f32 = 0.3;
pub const STILL: f32 = 0.3;
/// Stays are regular if the sixth longest is this share of the usual, and [`LONG_STAYS`] of the
/// last [`STAY_MEMORY`] usual stays' time was spent in long ones. Recordings: weather is not.
pub const REGULAR_STAYS: f32 = 0.5;
pub const LONG_STAYS: f32 = 0.6;
pub const STAY_MEMORY: f32 = 16.0;
/// A stall is a stay that outlasts the usual, and then lies still for this share of it and at
/// least [`SHORTEST_STALL`] readings. It must have come to rest within [`STALE_STAY`] usual stays.
/// Recordings: cycles that stop.
pub const OVERDUE: f32 = 0.9;
pub const SHORTEST_STALL: f32 = 48.0;
pub const STALE_STAY: f32 = 3.0;

// Track

/// A series is back when less than this share of its move is left. Convention.
pub const BACK: f64 = 0.3;
/// An alert has reverted after so long back, and settled after so long at rest. Convention.
pub const REVERTED: u64 = 32;
pub const SETTLED: u64 = 200;
/// A move of less than this many ranges must also wait out the series' own swings. Recordings.
pub const PLAIN_MOVE: f64 = 3.0;
/// Those take so many usual stays, up to so many readings and hours. Recordings: one alert a fault.
pub const SWING_STAYS: u64 = 3;
pub const LONGEST_SWING: u64 = 2048;
pub const LONGEST_SWING_HOURS: f32 = 48.0;
/// A broken cycle has settled after so many cycles, and a stall after so many stays. Equipment.
pub const SETTLE_CYCLES: u64 = 3;
pub const SETTLE_STAYS: u64 = 4;
/// A move that never rests is a trend after this many times the earlier age of the series, and at
/// the latest after [`LONGEST_ALERT`] readings. Convention.
pub const TREND_AGES: u64 = 8;
pub const LONGEST_ALERT: u64 = 16_384;
/// An alert that has come back this often and gone away again is what the series now does.
/// Convention: the third time is routine.
pub const RECURRING: u32 = 2;
/// A move goes on if it grows by this factor, and by [`UNUSUAL_GROWTH`] times what the series
/// usually moves in that time. Noise: a ramp. Equipment: a freezer that fails.
pub const FURTHER: f64 = 1.15;
pub const UNUSUAL_GROWTH: f64 = 1.3;
/// A move counts as going on for at least this long after it last grew. Shapes.
pub const STILL_MOVING: u64 = 32;
/// An alert is news again when it has grown by this factor. Convention.
pub const WORSE: f64 = 2.5;
/// Its level is a mean with a standard error of one part in so many of the move, over at most
/// [`LONGEST_MEAN`] readings. Convention.
pub const LEVEL_PRECISION: f64 = 12.0;
pub const LONGEST_MEAN: f64 = 256.0;
/// A step placed this long before an alert settled is part of it. Equipment: a freezer that fails.
pub const SETTLED_PART: u64 = 48;
/// After an upgrade, a step placed this near the last one is the same. Noise: the interval of a
/// step of 1.5σ.
pub const UPGRADE_SLACK: u64 = 8;
