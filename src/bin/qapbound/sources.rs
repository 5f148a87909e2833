//! Opening the files that the arguments name.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use qapbound::io::{Costs, ReadError, Reader, Role, Source};

use crate::Fatal;
use crate::args::{ForRole, Reading};

pub fn reader(args: &Reading, maximize: bool) -> Result<Reader, Fatal> {
    let reader = args.max_n.into_iter().fold(Reader::new(), Reader::max_n).maximize(maximize).timed();
    match &args.encoding {
        Some(label) => reader.encoding(label).map_err(|error| Fatal::Usage(error.to_string())),
        None => Ok(reader),
    }
}

/// Refuses a setting for a file that is not given. QAPLIB files have no role.
pub fn check_roles(args: &Reading, roles: &[Role]) -> Result<(), Fatal> {
    fn roles_of<'a, T>(
        flag: &'a str,
        given: &'a [ForRole<T>],
    ) -> impl Iterator<Item = (&'a str, Option<Role>)> {
        given.iter().map(move |(role, _)| (flag, *role))
    }
    if args.mirror.iter().any(|role| args.one_way.contains(role)) {
        return Err(Fatal::Usage("--mirror and --one-way are given for the same matrix".into()));
    }
    let mut named = roles_of("--input-format", &args.input_format)
        .chain(roles_of("--header", &args.header))
        .chain(roles_of("--labels", &args.labels))
        .chain(roles_of("--delimiter", &args.delimiter))
        .chain(roles_of("--weight", &args.weight))
        .chain(roles_of("--columns", &args.columns))
        .chain(roles_of("--comments", &args.comments))
        .chain(roles_of("--totals", &args.totals))
        .chain(roles_of("--decimal", &args.decimal))
        .chain(args.mirror.iter().map(|&role| ("--mirror", role)))
        .chain(args.one_way.iter().map(|&role| ("--one-way", role)))
        .chain(args.encoding.as_ref().map(|_| ("--encoding", None)))
        .chain(args.forbid_blanks.then_some(("--forbid-blanks", Some(Role::Linear))));
    match named.find(|(_, role)| role.map_or(roles.is_empty(), |role| !roles.contains(&role))) {
        Some((flag, Some(role))) if !roles.is_empty() => {
            Err(Fatal::Usage(format!("{flag} is given for the {role}, which has no file")))
        }
        Some((flag, _)) => Err(Fatal::Usage(format!("{flag} is for tables, not for QAPLIB files"))),
        None => Ok(()),
    }
}

pub fn check_standard_input<'a>(paths: impl Iterator<Item = &'a Path>) -> Result<(), Fatal> {
    match paths.filter(|&path| split_sheet(path).0 == Path::new("-")).count() {
        0 | 1 => Ok(()),
        _ => Err(Fatal::Usage("standard input (`-`) can be read only once".into())),
    }
}

/// The file and the sheet of `FILE:SHEET`, unless a file has that whole name. No sheet's name has a colon.
pub fn split_sheet(path: &Path) -> (&Path, Option<&str>) {
    let parts = path.to_str().filter(|_| !path.exists()).and_then(|text| text.rsplit_once(':'));
    match parts.map(|(file, sheet)| (Path::new(file), sheet)) {
        Some((file, sheet)) if file == Path::new("-") || (file.exists() && !file.is_dir()) => {
            (file, Some(sheet))
        }
        _ => (path, None),
    }
}

pub fn instance_name(path: &Path) -> String {
    split_sheet(path).0.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

pub fn shown(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

pub fn open(path: &Path) -> Result<Box<dyn Read>, String> {
    if path == Path::new("-") {
        return Ok(Box::new(std::io::stdin()));
    }
    if path.is_dir() {
        return Err(format!("{}: this is a folder (directory), not a file", shown(path)));
    }
    Ok(Box::new(File::open(path).map_err(|error| format!("{}: {error}", shown(path)))?))
}

/// A table, or a sheet of a workbook, with the settings for its role. A setting for lists that names no role counts if
/// the file `takes_list_options`. The other settings that name no role count for every file.
pub fn source(
    path: &Path,
    args: &Reading,
    role: Role,
    takes_list_options: bool,
) -> Result<Source<'static>, String> {
    fn setting<T: Clone>(given: &[ForRole<T>], role: Role, takes_list_options: bool) -> Option<T> {
        let last_for = |wanted: Option<Role>| given.iter().rfind(|(role, _)| *role == wanted);
        last_for(Some(role)).or(last_for(None).filter(|_| takes_list_options)).map(|(_, value)| value.clone())
    }
    // A column of weights or capacities takes only the settings that name it.
    let is_table = !matches!(role, Role::Weights | Role::Capacities);
    let takes_list_options = takes_list_options && is_table;
    let (file, sheet) = split_sheet(path);
    let mut source = sheet.into_iter().fold(Source::new(open(file)?).file_name(file), Source::sheet);
    source = setting(&args.input_format, role, takes_list_options).into_iter().fold(source, Source::format);
    source = setting(&args.header, role, takes_list_options).into_iter().fold(source, Source::header);
    source = setting(&args.labels, role, is_table).into_iter().fold(source, Source::labels);
    source = setting(&args.delimiter, role, takes_list_options).into_iter().fold(source, Source::delimiter);
    source = setting(&args.columns, role, takes_list_options).into_iter().fold(source, Source::columns);
    source = setting(&args.comments, role, takes_list_options).into_iter().fold(source, Source::comments);
    source = setting(&args.totals, role, is_table).into_iter().fold(source, Source::totals);
    source = setting(&args.decimal, role, is_table).into_iter().fold(source, Source::decimal);
    source = setting(&args.mirroring(), role, is_table).into_iter().fold(source, Source::mirror);
    source = source.forbid_blanks(args.forbid_blanks && role == Role::Linear);
    Ok(setting(&args.weight, role, takes_list_options).into_iter().fold(source, Source::weight))
}

/// The costs of a linear assignment.
pub fn costs(path: &Path, reader: &Reader, args: &Reading) -> Result<Costs, String> {
    reader.lap(source(path, args, Role::Linear, true)?).map_err(|error| failure(path, &error))
}

pub fn failure(path: &Path, error: &ReadError) -> String {
    let hint = if error.to_string().contains("size limit") { " (see --max-n)" } else { "" };
    format!("{}: {error}{hint}", shown(path))
}
