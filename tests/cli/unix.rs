//! Signals, links and limits, through the shell.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::{Folder, Outcome, guarded, large};

const PATIENCE: Duration = Duration::from_secs(120);

impl Folder {
    /// `$Q` is the program.
    fn script(&self, script: &str) -> Command {
        let mut command = guarded("bash");
        command.args(["-c", script]).env("Q", env!("CARGO_BIN_EXE_qapbound")).current_dir(self.path());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn shell(&self, script: &str) -> Outcome {
        let output = self.script(script).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { code: output.status.code(), out, err }
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }
}

fn signal(child: &Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// The mask of this kind, such as `SigCgt`, once it holds SIGTERM.
fn wait_for_handlers(child: &Child, kind: &str) -> u64 {
    let deadline = Instant::now() + PATIENCE;
    loop {
        assert!(Instant::now() < deadline, "the program set no handlers");
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let mask = |kind: &str| {
            let line = status.lines().find_map(|line| line.strip_prefix(kind)).unwrap();
            u64::from_str_radix(line.trim_start_matches([':', '\t']), 16).unwrap()
        };
        if status.starts_with("Name:\tqapbound") && mask("SigCgt") >> 14 & 1 == 1 {
            std::thread::sleep(Duration::from_millis(50));
            return mask(kind);
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[test]
fn a_terminated_search_prints_and_saves_even_if_signalled_twice() {
    for name in ["TERM", "HUP"] {
        let folder = Folder::with(&[("large.dat", &large(40))]);
        let child = folder.command("solve large.dat --output best.sln").spawn().unwrap();
        wait_for_handlers(&child, "SigCgt");
        signal(&child, &format!("{name} {}", child.id()));
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && String::from_utf8_lossy(&output.stdout).contains("stopped"));
        assert!(folder.read("best.sln").starts_with("40 "));
    }
}

#[test]
fn a_signal_that_the_parent_ignores_stays_ignored() {
    let folder = Folder::with(&[("large.dat", &large(40))]);
    let child = folder.script("trap '' HUP; exec $Q solve large.dat").spawn().unwrap();
    assert_eq!(wait_for_handlers(&child, "SigIgn") & 1, 1);
    signal(&child, "TERM");
    assert!(child.wait_with_output().unwrap().status.success());
}

#[test]
fn a_finished_file_does_not_wait_for_one_that_never_ends() {
    for args in ["solve small.dat -", "bound small.dat -", "bound - small.dat --threads 2"] {
        let folder = Folder::with(&[]);
        let mut child = folder.command(args).stdin(Stdio::piped()).spawn().unwrap();
        let row = BufReader::new(child.stdout.take().unwrap()).lines().nth(1).unwrap().unwrap();
        assert!(row.starts_with("small") && row.contains("218"), "{args}: {row}");
        child.kill().unwrap();
        child.wait().unwrap();
    }
}

#[test]
fn output_goes_through_links_and_into_streams() {
    const SOLUTION: &str = "3 218\n1 2 3\n";
    let folder = Folder::with(&[("log", "before\n")]);
    let script = "ln -s real.sln link.sln; $Q solve small.dat --output link.sln && test -L link.sln";
    assert_eq!((folder.shell(script).code, folder.read("real.sln").as_str()), (Some(0), SOLUTION));
    assert!(folder.shell("$Q solve small.dat --output -").out.ends_with(SOLUTION));
    folder.shell(
        "$Q solve small.dat --output /dev/stdout >> log; $Q solve small.dat --output /dev/fd/3 3>> log",
    );
    assert!(
        folder.read("log").starts_with("before\ninstance")
            && folder.read("log").ends_with(&SOLUTION.repeat(2))
    );
    let piped = folder
        .shell("mkfifo pipe; $Q solve small.dat --output pipe > /dev/null & cat pipe; wait; test -p pipe");
    assert_eq!((piped.code, piped.out.as_str()), (Some(0), SOLUTION));
}

#[test]
fn a_bad_output_is_found_first_or_else_costs_no_result() {
    let folder = Folder::with(&[("kept.sln", "old"), ("large.dat", &large(40))]);
    for setup in ["chmod a-w kept.sln; T=kept.sln", "ln -s nowhere/x lost.sln; T=lost.sln", "T=."] {
        let outcome = folder.shell(&format!("{setup}; $Q solve large.dat --output $T"));
        assert!(outcome.code == Some(1) && outcome.err.contains("cannot write"), "{setup}");
    }
    assert_eq!(folder.read("kept.sln"), "old");
    let full = folder.shell("$Q solve small.dat --output /dev/full");
    assert!(full.code == Some(1) && full.out.contains("optimal"));
}

#[test]
fn a_closed_pipe_keeps_an_earlier_failure() {
    let folder = Folder::with(&[]);
    for command in ["bound", "solve"] {
        let mut child =
            folder.command(&format!("{command} missing.dat -")).stdin(Stdio::piped()).spawn().unwrap();
        drop(child.stdout.take());
        std::io::Write::write_all(&mut child.stdin.take().unwrap(), super::SMALL.as_bytes()).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(1));
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn it_runs_through_the_loader() {
    let outcome =
        Folder::with(&[]).shell("env -u OMP_NUM_THREADS /lib64/ld-linux-x86-64.so.2 $Q bound small.dat");
    assert!(outcome.out.contains("218"), "{}", outcome.err);
}

#[cfg(feature = "openblas")]
#[test]
fn openblas_is_refused_where_its_buffer_does_not_fit() {
    let folder = Folder::with(&[("large.dat", &large(200))]);
    let outcome = folder.shell("ulimit -v 170000; $Q bound large.dat --backend ndarray");
    assert!(outcome.code == Some(1) && outcome.err.contains("MiB of memory"), "{}", outcome.err);
}

#[test]
fn a_search_killed_again_and_again_ends_at_the_optimum() {
    let folder = Folder::with(&[("hard.dat", &super::hard(15))]);
    let expected = &folder.json("solve hard.dat")[0];
    let mut kills = 0;
    let deadline = Instant::now() + PATIENCE;
    let row: Value = loop {
        assert!(Instant::now() < deadline, "the search got nowhere in {kills} runs");
        let args = "solve hard.dat --checkpoint state --checkpoint-every 0 --format json";
        let mut child = folder.command(args).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(60 + 7 * kills));
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
        match serde_json::from_slice(&output.stdout) {
            Ok(row) => break row,
            Err(_) => kills += 1,
        }
    };
    assert!(kills > 0 && row["status"] == "optimal" && row["cost"] == expected["cost"], "{row}");
}

/// So many interchangeable facilities among scattered points, of which each child forbids the earlier ones to all.
#[test]
fn equal_flows_on_many_locations_stay_within_the_memory_and_leave_a_small_checkpoint() {
    const MOST_BYTES: usize = 1 << 20;
    let clique: String = (0..60).flat_map(|i| (0..i).map(move |k| format!("{i} {k}\n"))).collect();
    let mut rng = fastrand::Rng::with_seed(1);
    let points: String = (0..600).map(|_| format!("{} {}\n", rng.u32(..1000), rng.u32(..1000))).collect();
    let folder = Folder::with(&[("clique", &clique), ("points", &points)]);
    let solve = "ulimit -v 1500000; $Q solve --flow-pairs clique --undirected --coordinates points --metric manhattan \
                 --backend native --checkpoint state --time-limit 3";
    let deadline = Instant::now() + PATIENCE;
    // The first calls go to the opening and to the top.
    while !folder.path().join("state").exists() || folder.read("state").matches("\nopen").count() < 100 {
        let outcome = folder.shell(solve);
        assert!(outcome.code == Some(0) && outcome.out.contains("stopped"), "{}", outcome.err);
        assert!(folder.read("state").len() < MOST_BYTES && Instant::now() < deadline);
    }
    assert!(folder.read("state").starts_with("qapbound checkpoint 2"));
    assert_eq!(folder.shell(solve).code, Some(0));
}

/// `benches/memory.py` takes far smaller steps. Several threads under a limit are what glibc's allocator handles worst.
#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_the_address_space_gives_a_result_or_a_refusal() {
    let ring: String = (0..300).map(|i| format!("{i} {}\n{i} {}\n", (i + 1) % 300, (i + 7) % 300)).collect();
    let folder = Folder::with(&[("ring", &format!("from to\n{ring}"))]);
    let problem =
        "--flow-pairs ring --undirected --hierarchy 25x3x4 --backend native --threads 2 --time-limit 0.3";
    let mut codes = Vec::new();
    for mib in [110, 135, 160, 220, 350] {
        for command in ["bound --method best --proof p.npz", "solve"] {
            let outcome = folder.shell(&format!("ulimit -v {}; $Q {command} {problem}", mib << 10));
            let is_refusal = outcome.code == Some(1) && outcome.err.contains("MiB of memory");
            assert!(outcome.code == Some(0) || is_refusal, "{command} in {mib} MiB: {}", outcome.err);
            codes.push(outcome.code);
        }
    }
    assert_eq!(codes.last(), Some(&Some(0)));
}

/// The search's caches fill up by small allocations, just above the least limit under which it starts.
#[cfg(target_os = "linux")]
#[test]
fn the_caches_of_the_search_keep_within_a_limit_on_the_address_space() {
    let ring: String = (0..40).map(|i| format!("{i} {}\n{i} {}\n", (i + 1) % 40, (i * i + 3) % 40)).collect();
    let folder = Folder::with(&[("ring", &format!("from to\n{ring}"))]);
    let solve =
        "solve --flow-pairs ring --undirected --hierarchy 5x2x4 --backend native --threads 2 --time-limit 1";
    let run = |mib: u64| folder.shell(&format!("ulimit -v {}; $Q {solve}", mib << 10));
    let least = (32..400).step_by(4).find(|&mib| run(mib).code == Some(0)).unwrap();
    for mib in [least + 8, least + 12, least + 16] {
        let outcome = run(mib);
        assert_eq!(outcome.code, Some(0), "in {mib} MiB: {}", outcome.err);
    }
}

#[test]
fn capacities_take_memory_in_proportion_to_the_table() {
    let row = |i: usize| {
        (0..20).map(|j| ((i * 31 + j * 17 + i * j) % 97).to_string()).collect::<Vec<_>>().join(",") + "\n"
    };
    let folder = Folder::with(&[("costs", &(1..=20_000).map(row).collect::<String>())]);
    let outcome = folder.shell("ulimit -v 500000; $Q lap costs --capacity 1000 --header no --labels no");
    assert_eq!(outcome.code, Some(0), "{}", outcome.err);
}

#[test]
fn a_proof_is_read_from_a_pipe() {
    let folder = Folder::with(&[]);
    let script = "$Q bound small.dat --method best --proof p.npz && $Q verify small.dat <(cat p.npz) \
                  && cat p.npz | $Q verify small.dat -";
    let outcome = folder.shell(script);
    assert!(outcome.code == Some(0) && outcome.out.matches("true").count() == 2, "{}", outcome.err);
    assert!(folder.shell("$Q verify small.dat /dev/zero").err.contains("no .npz file"));
}
