//! The flags of every command that reads samples. Each is a key of [`Options`] too.

use crate::format::{DateOrder, Decimal, Delimiter, Format, Options, TimeUnit};
use crate::types::Usage;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading the input (detected unless given)")]
pub struct InputArgs {
    /// Keep only the series that match, such as 'temp*' or '{room="lab"}' (repeatable)
    #[arg(long, value_name = "PATTERN")]
    series: Vec<String>,
    /// Leave out the series that match (repeatable)
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<String>,
    /// A further marker for a missing reading, such as -200 (repeatable)
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    missing: Vec<String>,
    /// The format of the input
    #[arg(long)]
    format: Option<Format>,
    /// The text encoding, such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The sheet of a workbook, by name or number [default: the one with the most numbers]
    #[arg(long, value_name = "SHEET")]
    sheet: Option<String>,
    /// Pass over the first N lines
    #[arg(long, value_name = "N")]
    skip_lines: Option<u64>,
    /// What separates a table's cells
    #[arg(long)]
    delimiter: Option<Delimiter>,
    /// The decimal mark
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// The table's first line names its columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// No line of the table names its columns
    #[arg(long)]
    no_header: bool,
    /// Names for the table's columns, in order
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    columns: Vec<String>,
    /// The column with the time, by name or number; twice for date and time of day; or 'none'
    #[arg(long, value_name = "COLUMN")]
    time_column: Vec<String>,
    /// The form of times as a strptime pattern, such as '%Y-%j %H:%M'
    #[arg(long, value_name = "PATTERN")]
    time_format: Option<String>,
    /// The unit of times that count from 1970
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<TimeUnit>,
    /// The order of day, month and year in dates such as 01/02/24
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// The year of the first date, where dates have none
    #[arg(long, value_name = "YEAR", value_parser = clap::value_parser!(u16).range(1700..2200))]
    year: Option<u16>,
    /// The zone of times without an offset, such as Europe/Oslo, UTC or -04:00
    #[arg(long, value_name = "ZONE", allow_hyphen_values = true)]
    timezone: Option<String>,
    /// The column whose text names the series, or 'none'
    #[arg(long, value_name = "COLUMN")]
    name_column: Option<String>,
    /// A column that tells series apart and becomes a label (repeatable), or 'none'
    #[arg(long, value_name = "COLUMN")]
    label_column: Vec<String>,
    /// A column of readings that would be taken for a time, a counter or a label (repeatable)
    #[arg(long, value_name = "COLUMN")]
    value_column: Vec<String>,
}

impl InputArgs {
    /// The validated options.
    pub fn options(&self) -> Result<Options, Usage> {
        let flags = self.clone();
        let options = Options {
            format: flags.format,
            encoding: flags.encoding,
            sheet: flags.sheet,
            skip_lines: flags.skip_lines.unwrap_or(0),
            delimiter: flags.delimiter,
            decimal: flags.decimal,
            header: (flags.header || flags.no_header).then_some(flags.header),
            columns: flags.columns,
            time_column: flags.time_column,
            time_format: flags.time_format,
            time_unit: flags.time_unit,
            date_order: flags.date_order,
            year: flags.year,
            timezone: flags.timezone,
            name_column: flags.name_column,
            label_column: flags.label_column,
            value_column: flags.value_column,
            missing: flags.missing,
            series: flags.series,
            exclude: flags.exclude,
            ..Options::default()
        };
        options
            .validate()
            .map_err(|error| Usage(error.to_string()))?;
        Ok(options)
    }
}
