//! The tuned numbers of relations. Lengths are in rows.
//!
//! Those with no reason given were chosen on real tables of air monitors, river sites and servers
//! with a drift added to one sensor, and on faults that operators marked in servers and oil wells.

/// The rows that a fit is made from. With two values for each series, this is most of its memory.
pub const SAMPLE: usize = 192;
/// A row stays in the sample for about this long.
pub const HORIZON: u64 = 8192;
/// A fit needs this many rows that have its series and all its inputs.
pub const LEAST_ROWS: usize = 48;

/// Fits are made again when the age has grown by an eighth, within these bounds.
pub const REFIT: (u64, u64) = (64, 1024);
/// A fit leaves out the latest quarter of the age, up to this much, so that it is slow to learn a
/// drift.
pub const HELD_BACK: u64 = 1024;

/// The time constant of the smoothed copy of each series. Together with the plain copy it stands
/// for lags from none to about twice this.
pub const LAG: f32 = 6.0;
/// A value this many standard deviations from the mean is kept out of that copy.
pub const WILD: f32 = 8.0;

/// The most inputs of a fit.
pub const INPUTS: usize = 6;
/// An input must explain this share of what is left.
pub const LEAST_GAIN: f32 = 0.03;
/// The ridge penalty, as a share of an input's variance.
pub const RIDGE: f32 = 0.0003;
/// A fit is made again without the rows that it misses by this many times its mean miss.
pub const OUTLIER: f32 = 5.0;
/// A value this many ranges outside the bulk of its series is a sentinel, and is not fitted to.
pub const SENTINEL: f32 = 5.0;

/// A relation is used while it misses by less than this share of what the series' own forecast does.
pub const STRONG: f32 = 0.5;
/// The same for one that the user has named.
pub const NAMED: f32 = 0.9;
/// The series' own forecast, which a relation must beat, is its mean over about this long.
pub const OWN: f32 = 2048.0;
/// How long the record of those misses is.
pub const RECORD: f32 = 2048.0;

/// No prediction is taken to be better than this share of its series' standard deviation.
pub const BEST: f32 = 0.01;
/// The share of an extrapolation that is taken to be error.
pub const EXTRAPOLATION: f32 = 0.5;
/// The same for a recent move of the prediction, since lags and timing are never exact.
pub const MOTION: f32 = 0.2;
/// A fit is trusted outside its range once it has held there for about this long. That is a block,
/// so that a residual which only passes through zero proves little.
pub const PROOF: f32 = BLOCK as f32;

/// The scales at which a residual is averaged.
pub const SCALES: [u32; 4] = [4, 16, 64, 256];
/// The shortest block whose maximum a tail learns.
pub const BLOCK: u32 = 16;
/// A tail learns a block this many blocks late, so that a drift cannot raise it step by step.
pub const LATE: usize = 3;
/// A smaller group gets the allowance of one of this size, since small groups come in numbers.
pub const LEAST_GROUP: u32 = 32;
/// The least width of a tail, in typical errors.
pub const NARROWEST: f64 = 0.05;

/// A series whose residual is below this share of a relative's only shows that one's fault, and
/// gets no alert. Above it, either may be to blame, as with twin sensors.
pub const AMBIGUOUS: f32 = 0.7;

/// A departure of less than this share of the level is not news, however exact the relation.
pub const LEAST_SHARE: f64 = 0.01;

/// An alert has reverted when the residual has been below this share of the level that raised it
/// for this long.
pub const BACK: f32 = 0.5;
pub const CALM: u32 = 48;
/// An alert has gone further when its residual has grown by this factor.
pub const FURTHER: f32 = 1.2;
/// An alert settles when it has gone no further for this long plus twice its scale, since a slow
/// drift takes that long to show that it goes on, and for half its life.
pub const SETTLE: u32 = 200;
/// An open alert is repeated this often, for those who missed its start.
pub const REPEAT: u32 = 64;
