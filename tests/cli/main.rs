//! The `qapbound` command, run as a user runs it.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

const HOSPITAL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/hospital.dat");
const SMALL: &str = "3\n0 5 2\n5 0 3\n2 3 0\n0 8 15\n8 0 13\n15 13 0\n";

/// A folder with some files, to run the command in.
struct Folder(tempfile::TempDir);

struct Outcome {
    code: Option<i32>,
    out: String,
    err: String,
}

/// A program that hears the signals which tests send, and is killed at a deadline, so that no test waits for
/// ever. A background job or `nohup` would pass on its own deafness.
#[allow(unsafe_code)]
fn guarded(program: &str) -> Command {
    #[cfg_attr(not(unix), allow(unused_mut))]
    let mut command = Command::new(program);
    #[cfg(unix)]
    {
        use std::os::unix::process::CommandExt;
        const DEADLINE_SECONDS: u32 = 120;
        // SAFETY: `signal` and `alarm` are async-signal-safe, and take no memory.
        unsafe {
            command.pre_exec(|| {
                for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGALRM] {
                    libc::signal(signal, libc::SIG_DFL);
                }
                libc::alarm(DEADLINE_SECONDS);
                Ok(())
            });
        }
    }
    command
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(HOSPITAL, folder.path().join("hospital.dat")).unwrap();
        for (name, text) in files.iter().chain(&[("small.dat", SMALL)]) {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        Self(folder)
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn command(&self, args: &str) -> Command {
        let mut command = guarded(env!("CARGO_BIN_EXE_qapbound"));
        command.args(args.split(' ')).current_dir(self.path()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, args: &str) -> Outcome {
        let input = std::fs::File::open(self.path().join("small.dat")).unwrap();
        let output = self.command(args).stdin(input).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { code: output.status.code(), out, err }
    }

    fn json(&self, args: &str) -> Vec<Value> {
        let Outcome { code, out, err } = self.run(&format!("{args} --format json"));
        assert_eq!(code, Some(0), "{err}");
        out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// An instance too large to solve.
fn large(n: usize) -> String {
    let entry = |at: usize| ((at / n % n) * (at % n) * (at / (n * n) + 2) % 97).to_string();
    format!("{n}\n{}", (0..2 * n * n).map(entry).collect::<Vec<_>>().join(" "))
}

#[test]
fn bound_prints_a_row_for_each_file_method_and_backend() {
    let folder = Folder::with(&[]);
    let rows = folder.json("bound small.dat - --method pb,glb --backend faer,nalgebra --certify --threads 2");
    let column = |key: &str| rows.iter().map(|row| row[key].as_str().unwrap()).collect::<Vec<_>>().join(" ");
    assert_eq!(column("instance"), "small small small small - - - -");
    assert_eq!(column("method"), "pb pb glb glb pb pb glb glb");
    assert_eq!(column("backend"), ["faer nalgebra"; 4].join(" "));
    for row in &rows {
        assert_eq!((&row["n"], &row["lower"], &row["certified"]), (&json!(3), &json!(218), &json!(true)));
        assert!(row["value"].is_number() && row["seconds"].as_f64() > Some(0.0));
    }
    assert!(folder.run("bound small.dat").out.starts_with("instance  n  method  backend"));
    assert!(
        folder
            .run("bound small.dat --format csv")
            .out
            .starts_with("instance,n,method,backend,value,lower,seconds")
    );
    assert!(folder.run("compare small.dat").out.lines().next().unwrap().ends_with("ratio  disagreement"));
    assert!(folder.run("completions bash").out.contains("--time-limit"));
}

#[test]
fn all_leaves_out_dnn_on_large_instances_and_says_so() {
    let folder = Folder::with(&[("large.dat", &large(21)), ("huge.dat", &large(400))]);
    assert_eq!(folder.json("bound small.dat --method all").len(), 12);
    let outcome = folder.run("bound large.dat --method all --time-limit 0 --format json");
    assert!(
        outcome.out.lines().count() == 10
            && outcome.out.contains("time-limit")
            && outcome.err.contains("leaves out dnn")
    );
    let refused = folder.run("bound huge.dat --method dnn");
    assert!(refused.code == Some(1) && refused.err.contains("MiB of memory"));
}

#[test]
fn bad_input_exits_with_1_after_the_other_files_and_bad_usage_with_2() {
    let folder = Folder::with(&[("bad.dat", "2\n0 1\n1 x\n"), ("vast.dat", "1000000000\n")]);
    let outcome = folder.run("bound bad.dat missing.dat . vast.dat small.dat --format json");
    assert_eq!((outcome.code, outcome.out.lines().count()), (Some(1), 1));
    for part in ["bad.dat: line 3: \"x\" is not a number", "missing.dat: ", "folder", "--max-n"] {
        assert!(outcome.err.contains(part), "{}", outcome.err);
    }
    for args in ["--method finest", "--backend eigen", "--fix 3", "--time-limit -1", "--flow small.dat"] {
        assert_eq!(folder.run(&format!("bound small.dat {args}")).code, Some(2), "{args}");
    }
    #[cfg(not(feature = "ndarray"))]
    assert!(folder.run("bound small.dat --backend ndarray").err.contains("--features ndarray"));
}

#[test]
fn nodes_count_from_1() {
    let folder = Folder::with(&[("small.sln", "3 250\n3 1 2\n")]);
    let row = &folder.json("bound small.dat --fix 1:3 --forbid 2:2 --solution small.sln")[0];
    assert_eq!(
        [&row["lower"], &row["cost"], &row["gap_percent"], &row["permutation"]],
        [&json!(250), &json!(250), &json!(0), &json!([3, 1, 2])]
    );
    assert!(folder.run("bound small.dat --fix 0:1").err.contains("they count from 1 to 3"));
    assert!(folder.run("bound small.dat --fix 1:1 --forbid 1:1").err.contains("infeasible"));
    let row = &folder.json("solve small.dat --fix 1:1 --fix 2:1")[0];
    assert_eq!(
        (&row["status"], &row["cost"], &row["permutation"]),
        (&json!("infeasible"), &Value::Null, &Value::Null)
    );
}

#[test]
fn solve_writes_a_solution_that_reads_back() {
    let folder = Folder::with(&[("best.sln", "old")]);
    let row = &folder.json("solve hospital.dat --output best.sln --threads 2 --seed 5")[0];
    assert_eq!((&row["status"], &row["lower"]), (&json!("optimal"), &row["cost"]));
    assert_eq!(folder.json("bound hospital.dat --solution best.sln")[0]["cost"], row["cost"]);
    assert_eq!(folder.json("solve hospital.dat --solution best.sln --time-limit 0")[0]["cost"], row["cost"]);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 3);
    assert_eq!(folder.run("solve small.dat --output small.dat").code, Some(2));
    assert_eq!(folder.run("solve small.dat --output nowhere/x.sln").code, Some(1));
}

#[test]
fn labels_are_used_and_stay_text() {
    let folder = Folder::with(&[
        ("=f.csv", "=cmd(),0,5\n\x1b[2Jb;@x,5,0\n"),
        ("d.csv", "N,E,S\n0,8,15\n8,0,13\n15,13,0\n"),
    ]);
    let args = "solve --flow =f.csv --distance d.csv --fix =cmd():S";
    let expected =
        json!([{"facility": "=cmd()", "location": "S"}, {"facility": "\x1b[2Jb;@x", "location": "E"}]);
    assert_eq!(folder.json(args)[0]["assignment"], expected);
    let csv = folder.run(&format!("{args} --format csv")).out;
    assert!(csv.contains("\n'=f,") && csv.contains("\"'=cmd() → S") && csv.contains(";'@x"), "{csv}");
    assert!(!csv.contains('\x1b') && !folder.run(args).out.contains('\x1b'));
    assert!(folder.run("bound --flow d.csv --distance small.dat").err.starts_with("error: small.dat: "));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::with(&[]);
    let mut child = folder.command("bound - --format json").stdin(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    child.stdin.take().unwrap().write_all(SMALL.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_returns_the_best_so_far_from_one_thread() {
    use std::io::BufRead;
    let folder = Folder::with(&[("large.dat", &large(40))]);
    let mut child = folder.command("solve small.dat large.dat --format json").spawn().unwrap();
    let mut lines = std::io::BufReader::new(child.stdout.take().unwrap()).lines();
    // Once the first result is out, the handler is in place.
    assert!(lines.next().unwrap().unwrap().contains("optimal"));
    assert_eq!(std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().count(), 1);
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    let row: Value = serde_json::from_str(&lines.next().unwrap().unwrap()).unwrap();
    assert!(row["status"] == "stopped" && row["lower"].as_f64() < row["cost"].as_f64());
    assert!(child.wait().unwrap().success());
}

mod misread;
mod placements;
#[cfg(target_os = "linux")]
mod unix;

/// Uniform symmetric data, the hardest kind for its size.
#[cfg(target_os = "linux")]
fn hard(n: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(1);
    let table: Vec<u8> = (0..2 * n * n).map(|_| rng.u8(0..100)).collect();
    let entry = |at: usize| {
        let (i, j) = (at / n % n, at % n);
        (table[at - at % (n * n) + i.max(j) * n + i.min(j)] * u8::from(i != j)).to_string()
    };
    format!("{n}\n{}", (0..2 * n * n).map(entry).collect::<Vec<_>>().join(" "))
}

#[test]
fn a_foreign_or_damaged_checkpoint_is_refused_and_left_alone() {
    let folder = Folder::with(&[]);
    assert_eq!(folder.json("solve hospital.dat --checkpoint state --time-limit 0")[0]["status"], "stopped");
    let saved = std::fs::read(folder.path().join("state")).unwrap();
    let mut flipped = saved.clone();
    flipped[saved.len() / 2] ^= 1;
    for (args, bytes, cause) in [
        ("small.dat", &saved[..], "another problem"),
        ("hospital.dat --fix 1:2", &saved, "another problem"),
        ("hospital.dat", &saved[..saved.len() - 9], "damaged"),
        ("hospital.dat", &flipped, "damaged"),
        ("hospital.dat", SMALL.as_bytes(), "not a checkpoint"),
    ] {
        std::fs::write(folder.path().join("other"), bytes).unwrap();
        let outcome = folder.run(&format!("solve {args} --checkpoint other"));
        assert!(outcome.code == Some(1) && outcome.err.contains(cause), "{args}: {}", outcome.err);
        assert_eq!(std::fs::read(folder.path().join("other")).unwrap(), bytes);
    }
    assert_eq!(folder.json("solve hospital.dat --checkpoint state")[0]["status"], "optimal");
}

#[test]
fn best_names_its_method_and_a_weak_pb_points_to_it() {
    let folder = Folder::with(&[]);
    let row = &folder.json("bound hospital.dat --method best --certify --max-iterations 30")[0];
    assert_eq!(
        (&row["method"], &row["requested"], &row["certified"]),
        (&json!("regions"), &json!("best"), &json!(true))
    );
    let entry =
        |at: usize| if at < 81 { u8::from(at == 1 || at == 9) } else { (at % 9).abs_diff(at / 9 - 9) as u8 };
    let sparse = format!("9\n{}", (0..162).map(|at| entry(at).to_string()).collect::<Vec<_>>().join(" "));
    assert!(Folder::with(&[("sparse.dat", &sparse)]).run("bound sparse.dat").err.contains("--method best"));
    assert!(folder.run("bound small.dat").err.is_empty());
}

#[test]
fn compare_shows_what_precision_costs() {
    let folder = Folder::with(&[]);
    let rows = folder.json("compare hospital.dat --backend native --precision f32,f64");
    assert_eq!((&rows[0]["precision"], &rows[1]["precision"]), (&json!("f32"), &json!("f64")));
    let [narrow, wide] = [0, 1].map(|k| rows[k]["lower"].as_f64().unwrap());
    assert!(narrow < wide && rows[0]["bound_lost"].as_f64() == Some(wide - narrow));
    assert_eq!(rows[0]["instruction_set"], qapbound::backends::instruction_set());
    let solved = folder.json("solve small.dat --precision f32").remove(0);
    assert_eq!((&solved["precision"], &solved["cost"]), (&json!("f32"), &json!(218)));
}

#[test]
fn a_maximum_is_in_the_users_own_sign() {
    let folder = Folder::with(&[("g", "a b\nb c\n"), ("h", "0 1\n0 2\n")]);
    let matched = folder.json("solve --flow-pairs g --distance-pairs h --undirected --maximize").remove(0);
    assert_eq!((&matched["cost"], &matched["upper"], matched.get("lower")), (&json!(4), &json!(4), None));

    let solved =
        folder.json("solve small.dat --maximize --output best --checkpoint saved --plot best.svg").remove(0);
    assert_eq!((&solved["status"], &solved["cost"]), (&json!("optimal"), &json!(260)));
    assert!(std::fs::read_to_string(folder.path().join("best")).unwrap().starts_with("3 260\n"));
    assert!(
        std::fs::read_to_string(folder.path().join("best.svg")).unwrap().contains("cost 260, proven optimal")
    );
    for row in folder.json("bound small.dat --maximize --method all --solution best") {
        assert!(row["upper"].as_f64() >= Some(260.0) && row["gap_percent"].as_f64() >= Some(0.0), "{row}");
    }
    assert_eq!(folder.run("solve small.dat --checkpoint saved").code, Some(1));
}

#[test]
fn lap_takes_any_shape() {
    let folder =
        Folder::with(&[("tall.csv", ",day,night\nAnn,4,inf\nBo,2,6\nCy,3,9\n"), ("none.csv", "inf,inf\n")]);
    let least = folder.json("lap tall.csv").remove(0);
    assert_eq!((&least["cost"], &least["columns"]), (&json!(9), &json!([null, 2, 1])));
    assert_eq!(least["assignment"][0], json!({"row": "Bo", "column": "night"}));
    assert_eq!(folder.json("lap tall.csv --maximize")[0]["columns"], json!([1, null, 2]));
    assert!(folder.run("lap none.csv").err.contains("infeasible"));
    assert!(folder.run("lap tall.csv:Sheet1").err.contains("not a workbook"));
}

#[test]
fn inputs_that_do_not_go_together_are_bad_usage() {
    let folder = Folder::with(&[]);
    for args in [
        "--flow a",
        "--flow a --distance b --metric manhattan",
        "--flow a --distance b --undirected",
        "--flow a --flow-pairs a --distance b",
        "--chart a --distance b",
        "small.dat --linear c",
        "small.dat --plot small.dat",
        "small.dat --plot same --output same",
    ] {
        assert_eq!(folder.run(&format!("solve {args}")).code, Some(2), "{args}");
    }
}

/// util-linux's `script` gives the command a terminal.
#[cfg(target_os = "linux")]
#[test]
fn a_terminal_gets_a_table_of_facilities() {
    let folder = Folder::with(&[("chart.csv", ",Press,Paint\nPress,0,8\nPaint,5,0\n")]);
    let line = format!("'{}' solve --chart chart.csv --fix Paint:1", env!("CARGO_BIN_EXE_qapbound"));
    let output =
        guarded("script").args(["-qc", &line, "/dev/null"]).current_dir(folder.path()).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap().replace('\r', "");
    assert!(text.starts_with("read: flows: chart, order 2, 2 non-zeros; distances: chart"), "{text}");
    assert!(text.ends_with("\n\nfacility  location\nPress     2\nPaint     1\n"), "{text}");
}

#[test]
fn verify_recomputes_the_bound_of_a_proof_and_fails_on_a_false_claim() {
    let folder = Folder::with(&[("a.csv", "0,5,2\n5,0,3\n2,3,0"), ("b.csv", "0,8,15\n8,0,13\n15,13,0")]);
    let claimed =
        &folder.json("bound hospital.dat --method regions --max-iterations 20 --fix 2:3 --proof p.npz")[0];
    let verdict = &folder.json("verify hospital.dat p.npz --threads 2")[0];
    assert_eq!(
        (&verdict["lower"], &verdict["claim"], &verdict["holds"]),
        (&claimed["lower"], &claimed["lower"], &json!(true))
    );
    assert!(folder.run("verify hospital.dat p.npz").out.contains("2 → 3"));

    let upper = &folder.json("bound small.dat --method best --maximize --proof max.npz")[0]["upper"];
    assert_eq!(&folder.json("verify --flow a.csv --distance b.csv max.npz")[0]["upper"], upper);

    let lower = &folder.json("bound --flow a.csv --line --method routes --proof line.npz")[0]["lower"];
    for rest in ["--line line.npz", "--line 3 line.npz", "line.npz --line"] {
        assert_eq!(&folder.json(&format!("verify --flow a.csv {rest}"))[0]["lower"], lower, "{rest}");
    }

    let mut honest = zip::ZipArchive::new(std::fs::File::open(folder.path().join("p.npz")).unwrap()).unwrap();
    let mut boastful = zip::ZipWriter::new(std::fs::File::create(folder.path().join("false.npz")).unwrap());
    for index in 0..honest.len() {
        let (mut member, mut bytes) = (honest.by_index(index).unwrap(), Vec::new());
        std::io::copy(&mut member, &mut bytes).unwrap();
        let name = String::from_utf8_lossy(member.name_raw());
        if name == "claim.npy" {
            *bytes.last_chunk_mut().unwrap() = (claimed["lower"].as_f64().unwrap() + 1.0).to_le_bytes();
        }
        boastful.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        boastful.write_all(&bytes).unwrap();
    }
    boastful.finish().unwrap();
    for (args, code, cause) in [
        ("verify hospital.dat false.npz", 1, "but proves only"),
        ("verify small.dat p.npz", 1, "another instance"),
        ("verify hospital.dat p.npz --fix 1:1", 1, "other fixed or forbidden pairs"),
        ("verify hospital.dat p.npz --maximize", 1, "least cost"),
        ("verify small.dat small.dat", 1, "no .npz file"),
        ("verify --flow a.csv --line three line.npz", 2, "\"three\""),
        ("bound --flow a.csv --line three", 2, "\"three\""),
        ("bound small.dat --proof p.npz", 2, "best, routes, cycles, regions or dnn"),
        ("bound small.dat --method dnn --proof small.dat", 2, "would overwrite"),
    ] {
        let outcome = folder.run(args);
        assert!(outcome.code == Some(code) && outcome.err.contains(cause), "{args}: {}", outcome.err);
    }
}
