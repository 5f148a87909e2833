//! `.xlsx` and `.ods`, made here with the least that such a file needs.

use std::io::{Cursor, Write};

use qapbound::io::{Costs, ReadError, ReadErrorKind as Kind, Reader, Source};

fn archive(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// Sheets named First and Second, each a list of places and contents.
fn xlsx(sheets: [&[(&str, &str)]; 2]) -> Vec<u8> {
    const TYPES: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let cell = |&(place, text): &(&str, &str)| match text.parse::<f64>() {
        Ok(_) => format!(r#"<row><c r="{place}"><v>{text}</v></c></row>"#),
        Err(_) => format!(r#"<row><c r="{place}" t="inlineStr"><is><t>{text}</t></is></c></row>"#),
    };
    let [first, second] = sheets.map(|cells| {
        format!(
            "<worksheet><sheetData>{}</sheetData></worksheet>",
            cells.iter().map(cell).collect::<String>()
        )
    });
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{TYPES}/{kind}" Target="{target}"/>"#)
    };
    let links = link("a", "worksheet", "worksheets/a.xml") + &link("b", "worksheet", "worksheets/b.xml");
    let list = r#"<sheets><sheet name="First" r:id="a"/><sheet name="Second" r:id="b"/></sheets>"#;
    archive(&[
        (
            "_rels/.rels",
            &format!("<Relationships>{}</Relationships>", link("w", "officeDocument", "xl/workbook.xml")),
        ),
        ("xl/workbook.xml", &format!(r#"<workbook xmlns:r="{TYPES}">{list}</workbook>"#)),
        ("xl/_rels/workbook.xml.rels", &format!("<Relationships>{links}</Relationships>")),
        ("xl/worksheets/a.xml", &first),
        ("xl/worksheets/b.xml", &second),
    ])
}

/// One cell of 7, repeated, and then the empty rows that LibreOffice fills a sheet with.
fn ods(rows: usize, cols: usize) -> Vec<u8> {
    let content = format!(
        r#"<office:document-content><table:table table:name="Only"><table:table-row table:number-rows-repeated="{rows}"><table:table-cell table:number-columns-repeated="{cols}" office:value-type="float" office:value="7"/></table:table-row><table:table-row table:number-rows-repeated="1000000"><table:table-cell table:number-columns-repeated="1024"/></table:table-row></table:table></office:document-content>"#
    );
    archive(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ])
}

fn read(bytes: &[u8], sheet: Option<&str>) -> Result<Costs, ReadError> {
    Reader::new().max_n(100).lap(sheet.into_iter().fold(Source::new(bytes), Source::sheet))
}

#[test]
fn sheets_are_tables_like_any_other() {
    let labelled = [
        ("A1", "Costs"),
        ("D3", "day"),
        ("E3", "night"),
        ("C4", "Ann"),
        ("D4", "1.234"),
        ("E4", "1e20"),
        ("C5", "Bo"),
        ("D5", "inf"),
        ("E5", "-3"),
    ];
    let book = xlsx([&labelled, &[("A1", "8"), ("B1", "9")]]);
    let first = read(&book, None).unwrap();
    assert_eq!(first.matrix.as_slice(), [1.234, 1e20, f64::INFINITY, -3.0]);
    assert_eq!(
        (first.rows.unwrap(), first.columns.unwrap()),
        (vec!["Ann".into(), "Bo".into()], vec!["day".into(), "night".into()])
    );
    assert!(first.notices.iter().any(|notice| notice.contains("FILE:SHEET")));
    for name in ["Second", "second", "2"] {
        assert_eq!(read(&book, Some(name)).unwrap().matrix.as_slice(), [8.0, 9.0]);
    }
    assert!(read(&book, Some("Third")).unwrap_err().to_string().contains(r#"only "First", "Second""#));
    assert_eq!(read(b"1,2\n", Some("First")).unwrap_err().kind(), Kind::Format);
    assert_eq!(read(&ods(2, 3), None).unwrap().matrix.as_slice(), [7.0; 6]);
}

#[test]
fn small_files_cannot_ask_for_much_memory() {
    let spaces = " ".repeat(8 << 20);
    let padded = archive(&[("xl/workbook.xml", &spaces)]);
    let far_apart = xlsx([&[("A1", "1"), ("XFD1048576", "2")], &[]]);
    for bytes in [&padded, &far_apart, &ods(1_000_000, 16_000)] {
        assert_eq!(read(bytes, None).unwrap_err().kind(), Kind::TooLarge);
    }

    // The same padding, with its size understated wherever the archive states it.
    let mut lying = padded;
    let size = (spaces.len() as u32).to_le_bytes();
    while let Some(at) = lying.windows(4).position(|bytes| bytes == size) {
        lying[at..at + 4].copy_from_slice(&100u32.to_le_bytes());
    }
    assert_eq!(read(&lying, None).unwrap_err().kind(), Kind::Format);
}

#[test]
fn damage_is_an_error() {
    for book in [xlsx([&[("A1", "1")], &[]]), ods(2, 2)] {
        assert!((4..book.len() - 2).step_by(7).all(|length| read(&book[..length], None).is_err()));
    }
    assert!(read(&archive(&[("a.npy", "")]), None).unwrap_err().to_string().contains("unpack"));
}
