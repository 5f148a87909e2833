//! The report of how one file was read.

/// How a reader took one file. The command `qapbound inspect` prints it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// The format that the file was read as, such as "table" or "list of pairs".
    pub format: String,
    /// The line of the header, if the file has one.
    pub header_line: Option<u64>,
    /// For a list, the use and the heading of each column that was read, such as `from: 1 "Origin"`.
    pub columns: Vec<String>,
    /// The number of rows of cells that were read as data.
    pub data_rows: usize,
    /// The line and the first cells of the first few of those rows.
    pub first_rows: Vec<String>,
    /// The rows and the columns of the matrix that the file gave.
    pub size: (usize, usize),
    /// The first few labels of that matrix's rows.
    pub first_labels: Vec<String>,
    /// Every line and column that is neither data nor a label, with the reason.
    pub left_out: Vec<String>,
    /// What else the reader interpreted.
    pub notices: Vec<String>,
}
