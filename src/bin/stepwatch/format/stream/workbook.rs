//! An `.xlsx` workbook, of which one sheet becomes the CSV that it would be saved as. So titles,
//! units and the roles of columns are found as in any table, and a line's number is its row's.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::fmt::{Display, Write};
use std::io::{self, Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetVisible, Xlsx};

use crate::format::context::{Context, listed, quote};
use crate::format::{Error, limits};

pub const MAGIC: [u8; 4] = *b"PK\x03\x04";
/// The record that closes a zip archive, and its length without a comment.
const CLOSING: ([u8; 4], usize) = (*b"PK\x05\x06", 22);
/// The rows that a sheet can have.
const ROWS: u32 = 1 << 20;
/// The bytes that a cell counts as, empty or not. Its XML takes about this many.
const CELL: usize = 32;

type Book<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The bytes of a workbook, whose directory comes last.
#[derive(Default)]
pub struct Workbook(Vec<u8>);

/// The extent of a sheet's cells, and how many are numbers.
#[derive(Clone, Copy)]
struct Extent {
    left: u32,
    right: u32,
    numbers: usize,
}

/// The limits as stored and as expanded.
fn sizes(cx: &Context) -> (usize, usize) {
    match cx.finished {
        true => (limits::WORKBOOK, limits::EXPANDED_WORKBOOK),
        false => (limits::BODY, limits::EXPANDED_BODY),
    }
}

fn too_large(how: &str, limit: usize) -> Error {
    let limit = limits::mebibytes(limit);
    Error::TooLarge(format!(
        "the workbook {how} the limit of {limit}: export it as CSV"
    ))
}

fn unreadable(cause: impl Display) -> Error {
    Error::Unreadable(format!(
        "this is a zip archive but no readable .xlsx workbook ({}): unpack it, or export it as CSV",
        crate::format::context::printable(&cause.to_string())
    ))
}

impl Workbook {
    pub fn push(&mut self, bytes: &[u8], cx: &Context) -> Result<(), Error> {
        let (limit, _) = sizes(cx);
        if self.0.len() + bytes.len() > limit {
            return Err(too_large("is larger than", limit));
        }
        self.0.extend_from_slice(bytes);
        Ok(())
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// Whether the end of the archive has come. One with a comment shows it only as the input ends.
    pub fn is_whole(&self) -> bool {
        let closing = &self.0[self.0.len().saturating_sub(CLOSING.1)..];
        closing.starts_with(&CLOSING.0) && closing.ends_with(&[0, 0])
    }

    /// The name and the CSV of the sheet that the options name, or else of the visible one with the
    /// most numbers.
    pub fn sheet(&self, cx: &mut Context) -> Result<(String, String), Error> {
        let (_, limit) = sizes(cx);
        self.check_expanded(limit)?;
        let mut book = Book::new(Cursor::new(&self.0)).map_err(unreadable)?;
        let mut names = book.sheet_names();
        if let Some(wanted) = &cx.options.sheet {
            let by_number = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
            let found = names.iter().find(|name| name.eq_ignore_ascii_case(wanted));
            let name = found.or_else(by_number).ok_or_else(|| {
                let (wanted, known) = (quote(wanted), listed(names.iter()));
                Error::Options(format!(
                    "there is no sheet {wanted}; the workbook has {known}"
                ))
            })?;
            names = vec![name.clone()];
        }
        let (mut sheets, mut room) = (Vec::new(), limit);
        for name in names {
            sheets.extend(extent(&mut book, &name, &mut room, limit)?.map(|extent| (name, extent)));
        }
        let hidden = book
            .sheets_metadata()
            .iter()
            .filter(|it| it.visible != SheetVisible::Visible);
        let hidden: HashSet<_> = hidden.map(|sheet| &sheet.name).collect();
        sheets.sort_by_key(|(name, extent)| (hidden.contains(name), Reverse(extent.numbers)));
        let (name, extent) = sheets
            .first()
            .ok_or_else(|| unreadable("it has no cells"))?;
        if let Some((other, _)) = sheets[1..]
            .iter()
            .find(|(_, it)| 10 * it.numbers > extent.numbers)
        {
            let (name, other) = (quote(name), quote(other));
            cx.warn("sheet", || {
                format!("only the sheet {name} is read, though {other} has numbers too; choose with --sheet")
            });
        }
        Ok((name.clone(), csv(&mut book, name, *extent, limit)?))
    }

    /// Expands every part, since the sizes that an archive declares need not be true.
    fn check_expanded(&self, limit: usize) -> Result<(), Error> {
        let mut archive = zip::ZipArchive::new(Cursor::new(&self.0)).map_err(unreadable)?;
        let mut room = limit as u64;
        for index in 0..archive.len() {
            let part = archive.by_index(index).map_err(unreadable)?;
            let size = match part.size() {
                declared if declared > room => declared,
                _ => io::copy(&mut part.take(room + 1), &mut io::sink()).map_err(unreadable)?,
            };
            room = (room.checked_sub(size)).ok_or_else(|| too_large("expands past", limit))?;
        }
        Ok(())
    }
}

/// `None` for a sheet without cells, such as a chart. Its cells are taken from `room`, since any
/// number of sheets can point to one part.
fn extent(
    book: &mut Book,
    name: &str,
    room: &mut usize,
    limit: usize,
) -> Result<Option<Extent>, Error> {
    let mut cells = match book.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(None),
        cells => cells.map_err(unreadable)?,
    };
    let mut extent: Option<Extent> = None;
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        *room = room
            .checked_sub(4)
            .ok_or_else(|| too_large("expands past", limit))?;
        let ((_, column), value) = (cell.get_position(), cell.get_value());
        if *value != DataRef::Empty {
            let extent = extent.get_or_insert(Extent {
                left: column,
                right: column,
                numbers: 0,
            });
            (extent.left, extent.right) = (extent.left.min(column), extent.right.max(column));
            extent.numbers += usize::from(matches!(value, DataRef::Int(_) | DataRef::Float(_)));
        }
    }
    Ok(extent)
}

fn csv(book: &mut Book, name: &str, extent: Extent, limit: usize) -> Result<String, Error> {
    let mut cells = book.worksheet_cells_reader(name).map_err(unreadable)?;
    let (mut csv, mut rows) = (String::new(), 0);
    let width = (extent.right - extent.left) as usize + 1;
    let repeat =
        |csv: &mut String, c, count: u32| csv.extend(std::iter::repeat_n(c, count as usize));
    let mut last: Option<(u32, u32)> = None;
    while let Some(cell) = cells.next_cell().map_err(unreadable)? {
        let (row, column) = cell.get_position();
        if *cell.get_value() == DataRef::Empty {
            continue;
        }
        if row >= ROWS || last.is_some_and(|last| last >= (row, column)) {
            return Err(unreadable("its cells are out of order"));
        }
        rows += usize::from(last.is_none_or(|(last, _)| last < row));
        if csv.len().max(rows * width * CELL) > limit {
            return Err(too_large("expands past", limit));
        }
        let from = match last.replace((row, column)) {
            Some((last, from)) if last == row => from,
            last => {
                let (last, from) = last.unwrap_or((0, extent.right));
                repeat(&mut csv, ',', extent.right - from);
                repeat(&mut csv, '\n', row - last);
                extent.left
            }
        };
        repeat(&mut csv, ',', column - from);
        write_cell(&mut csv, cell.get_value());
    }
    repeat(
        &mut csv,
        ',',
        last.map_or(0, |(_, column)| extent.right - column),
    );
    Ok(csv + "\n")
}

fn write_cell(csv: &mut String, value: &DataRef) {
    let quoted = |text: &str| text.replace('"', "\"\"").replace(['\n', '\r'], " ");
    let _ = match value {
        DataRef::Int(number) => write!(csv, "{number}"),
        DataRef::Float(number) if number.abs() < 1e19 && number.fract() == 0.0 => {
            write!(csv, "{number}")
        }
        DataRef::Float(number) => write!(csv, "{number:?}"),
        DataRef::Bool(flag) => write!(csv, "{flag}"),
        DataRef::DateTime(time) => write_time(csv, time),
        DataRef::SharedString(text) => write!(csv, "\"{}\"", quoted(text)),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            write!(csv, "\"{}\"", quoted(text))
        }
        DataRef::Error(_) | DataRef::Empty => write!(csv, "#N/A"),
    };
}

fn write_time(csv: &mut String, time: &ExcelDateTime) -> std::fmt::Result {
    let days = time.as_f64();
    // The last day that a spreadsheet has is in the year 9999.
    if !(0.0..2_958_465.0).contains(&days) {
        return write!(csv, "{days:?}");
    }
    let milliseconds = (days * 86_400_000.0).round() as u64;
    let (mut seconds, fraction) = (milliseconds / 1000, milliseconds % 1000);
    if time.is_datetime() && days >= 1.0 {
        // The date is that of the rounded time, so that 23:59:59.9999 is the next midnight.
        let (year, month, day, hour, ..) = time.to_ymd_hms_milli();
        let date = jiff::civil::Date::new(year as i16, month as i8, day as i8);
        let rounded_up = seconds / 86_400 > days as u64 && hour > 0;
        match if rounded_up {
            date.and_then(|it| it.tomorrow())
        } else {
            date
        } {
            Ok(date) => write!(csv, "{date} ")?,
            Err(_) => return write!(csv, "{days:?}"),
        }
        seconds %= 86_400;
    }
    let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
    write!(csv, "{hour:02}:{minute:02}:{second:02}.{fraction:03}")
}
