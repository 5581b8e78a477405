//! Workbooks of Excel and LibreOffice. A sheet becomes a table of text, in which line k is row k.

use std::io::Cursor;

use calamine::{Data, Reader, SheetType, SheetVisible, Sheets};

use super::archive::{self, Archive};
use super::table::{self, Table};
use super::text::excerpt;
use super::{Content, Decimal, Fault, Format, Limits, Parsed, ReadOptions, Request};

/// How a workbook of Excel 97 to 2003 starts.
pub(super) const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

pub(super) fn recognise(archive: &Archive) -> bool {
    archive.paths.iter().any(|path| path.starts_with("xl/") || path == "content.xml")
}

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;
/// A row, a column and what stands there.
type Cell = (usize, usize, Data);

/// A sheet that is not empty.
pub(super) struct Sheet {
    pub(super) name: String,
    /// Separated by tabs.
    pub(super) text: String,
    cells: usize,
    has_fractions: bool,
}

fn damaged(error: impl std::fmt::Display) -> Fault {
    format!("the workbook is damaged, truncated or locked ({error}); save the sheet as CSV").into()
}

fn open<'a>(bytes: &'a [u8], limits: &Limits) -> Parsed<Workbook<'a>> {
    let cursor = Cursor::new(bytes);
    if !archive::recognise(bytes) {
        return Reader::new(cursor).map(Sheets::Xls).map_err(damaged);
    }
    // calamine unpacks without a limit, so the members are measured first.
    let mut archive = Archive::open(bytes)?;
    for index in 0..archive.paths.len() {
        archive.unpack(index, limits)?;
    }
    let has = |member: &str| archive.paths.iter().any(|path| path == member);
    if has("content.xml") {
        Reader::new(cursor).map(Sheets::Ods).map_err(damaged)
    } else if has("xl/workbook.bin") {
        Reader::new(cursor).map(Sheets::Xlsb).map_err(damaged)
    } else {
        Reader::new(cursor).map(Sheets::Xlsx).map_err(damaged)
    }
}

/// The cells that are not empty.
fn cells(workbook: &mut Workbook, name: &str, limits: &Limits) -> Parsed<Vec<Cell>> {
    let mut cells = Vec::new();
    let mut bytes = 0;
    let mut add = |row: usize, column: usize, value: Data| {
        bytes += 2 * size_of::<Cell>() + if let Data::String(text) = &value { 2 * text.len() } else { 0 };
        if !matches!(&value, Data::Empty) && !matches!(&value, Data::String(text) if text.trim().is_empty()) {
            cells.push((row, column, value));
        }
        limits.reserve(bytes as f64)
    };
    // Reading cell by cell spares the rectangle around them, which one stray cell can make huge.
    if let Sheets::Xlsx(workbook) = workbook {
        let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = reader.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            add(row as usize, column as usize, cell.get_value().clone().into())?;
        }
    } else {
        let range = workbook.worksheet_range(name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            add(top as usize + row, left as usize + column, value.clone())?;
        }
    }
    cells.sort_by_key(|cell| (cell.0, cell.1));
    Ok(cells)
}

/// A cell as text. A date must not pass for the number that stores it.
fn cell_text(value: &Data, decimal: Option<Decimal>) -> String {
    match value {
        Data::String(text) => {
            let text = text.replace(['\n', '\r', '\t'], " ");
            if text.starts_with("# ") { text } else { format!("\"{}\"", text.replace('"', "\"\"")) }
        }
        Data::Float(number) if decimal == Some(Decimal::Comma) => number.to_string().replace('.', ","),
        Data::DateTime(date) => {
            let (year, month, day, hour, minute, ..) = date.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}")
        }
        other => other.to_string(),
    }
}

impl Sheet {
    fn new(name: String, cells: &[Cell], decimal: Option<Decimal>, limits: &Limits) -> Parsed<Self> {
        let height = cells.last().map_or(0, |cell| cell.0 + 1);
        let width = cells.iter().map(|cell| cell.1 + 1).max().unwrap_or(0);
        // Only an equal margin above and to the left is surely no part of a matrix with empty cells.
        let top = cells.first().map_or(0, |cell| cell.0);
        let margin = cells.iter().map(|cell| cell.1).fold(top, usize::min);
        limits.will_unpack((height as u64).saturating_mul(width as u64))?;
        let mut text = "\n".repeat(margin);
        let mut rest = cells.iter().peekable();
        for row in margin..height {
            for column in margin..width {
                let here =
                    std::iter::from_fn(|| rest.next_if(|cell| (cell.0, cell.1) == (row, column))).last();
                text.extend(here.map(|cell| cell_text(&cell.2, decimal)));
                text.push(if column + 1 < width { '\t' } else { '\n' });
            }
        }
        let has_fractions =
            cells.iter().any(|cell| matches!(cell.2, Data::Float(number) if number.fract() != 0.0));
        Ok(Self { name, text, cells: cells.len(), has_fractions })
    }

    fn table(&self) -> Parsed<Table<'_>> {
        Table::with_separator(&self.text, b'\t')
    }

    fn read(&self, request: &Request) -> Parsed<Content> {
        let mut options = request.options.clone();
        options.format.take_if(|format| *format == Format::Workbook);
        // The numbers were written with a point, so numbers stored as text must not decide for a comma.
        options.decimal = options.decimal.or(self.has_fractions.then_some(Decimal::Point));
        let mut content = (self
            .table()
            .and_then(|table| table::read_table(&table, &Request { options: &options, ..*request })))
        .map_err(|fault| Fault {
            cause: format!("in the sheet {}, {}", excerpt(&self.name), fault.cause),
            ..fault
        })?;
        let inner = std::mem::replace(&mut content.origin.format, Format::Workbook.name());
        content.origin.details.splice(..0, [format!("sheet {}", self.name), inner]);
        Ok(content)
    }

    /// Whether it surely holds what is wanted, which notes and a table of nodes do not.
    fn holds_network(&self, request: &Request) -> bool {
        self.table().is_ok_and(|table| table::names_ends(&table, request.options))
            || self.read(request).is_ok_and(|content| content.format == Format::Matrix && content.rows > 1)
    }
}

/// The sheet that is asked for, or else those that are visible and not empty. There is at least one.
pub(super) fn sheets(bytes: &[u8], options: &ReadOptions, limits: &Limits) -> Parsed<Vec<Sheet>> {
    let mut workbook = open(bytes, limits)?;
    let mut listed = workbook.sheets_metadata().to_vec();
    listed.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    if let Some(wanted) = &options.sheet {
        let named = listed.iter().position(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase());
        let numbered = (0..listed.len()).find(|k| *wanted == (k + 1).to_string());
        let unknown = || {
            format!(
                "there is no sheet `{wanted}`; the workbook holds {}",
                list(listed.iter().map(|sheet| &sheet.name))
            )
        };
        listed = vec![listed[named.or(numbered).ok_or_else(unknown)?].clone()];
    } else {
        listed.retain(|sheet| sheet.visible == SheetVisible::Visible);
    }
    let mut sheets = Vec::new();
    for sheet in listed {
        let cells = cells(&mut workbook, &sheet.name, limits)?;
        if !cells.is_empty() {
            sheets.push(Sheet::new(sheet.name, &cells, options.decimal, limits)?);
        }
    }
    if sheets.is_empty() {
        return Err("the sheet is empty".into());
    }
    Ok(sheets)
}

fn list<'a>(names: impl Iterator<Item = &'a String>) -> String {
    names.take(40).map(|name| excerpt(name)).collect::<Vec<_>>().join(", ")
}

/// The only sheet of a workbook that is read with no options.
pub(super) fn only_sheet(bytes: &[u8], limits: &Limits) -> Parsed<Sheet> {
    let mut sheets = sheets(bytes, &ReadOptions::default(), limits)?;
    if sheets.len() > 1 {
        let names = list(sheets.iter().map(|sheet| &sheet.name));
        return Err(format!("the workbook holds the sheets {names}; save the one that is meant alone").into());
    }
    Ok(sheets.remove(0))
}

pub(super) fn read(bytes: &[u8], request: &Request) -> Parsed<Content> {
    if request.purpose != super::Purpose::Network {
        return only_sheet(bytes, request.limits)?.read(request);
    }
    let sheets = sheets(bytes, request.options, request.limits)?;
    if let [only] = &sheets[..] {
        return only.read(request);
    }
    let networks: Vec<&Sheet> = sheets.iter().filter(|sheet| sheet.holds_network(request)).collect();
    let chosen = match networks[..] {
        [] => sheets.iter().max_by_key(|sheet| sheet.cells).unwrap_or(&sheets[0]),
        [only] => only,
        _ => {
            let names = list(networks.iter().map(|sheet| &sheet.name));
            return Err(format!("several sheets hold networks; choose one with ‹sheet›: {names}").into());
        }
    };
    let others = list(sheets.iter().map(|sheet| &sheet.name).filter(|&name| *name != chosen.name));
    let mut content = (chosen.read(request)).map_err(|fault| Fault {
        cause: format!("{} (‹sheet› chooses another: {others})", fault.cause),
        ..fault
    })?;
    content.warn(format!("the sheet {} was read; ‹sheet› chooses another: {others}", excerpt(&chosen.name)));
    Ok(content)
}
