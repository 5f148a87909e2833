//! The `qapbound` command: arguments and printing around the library.

mod args;
mod bound;
mod input;
mod output;
mod solve;
mod terminal;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use args::{Cli, Command, Common};
use clap::{CommandFactory, Parser};

/// Why a command cannot go on.
#[derive(Debug)]
enum Fatal {
    Usage(String),
    Failed(String),
    Output(std::io::Error),
}

impl From<std::io::Error> for Fatal {
    fn from(error: std::io::Error) -> Self {
        Self::Output(error)
    }
}

fn main() -> ExitCode {
    #[cfg(all(unix, any(feature = "ndarray", feature = "ndarray-0_16")))]
    restart_with_one_lapack_thread();
    let outcome = match Cli::parse().command {
        Command::Bound(args) => start_threads(&args.common).and_then(|()| bound::run(&args, false)),
        Command::Compare(args) => start_threads(&args.common).and_then(|()| bound::run(&args, true)),
        Command::Solve(args) => start_threads(&args.common).and_then(|()| solve::run(&args)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "qapbound", &mut script);
            std::io::stdout().write_all(&script).map(|()| true).map_err(Fatal::from)
        }
    };
    let (code, message) = match outcome {
        Ok(all_done) => return ExitCode::from(u8::from(!all_done)),
        Err(Fatal::Output(error)) if error.kind() == ErrorKind::BrokenPipe => return ExitCode::SUCCESS,
        Err(Fatal::Output(error)) => (1, format!("cannot write the results: {error}")),
        Err(Fatal::Failed(message)) => (1, message),
        Err(Fatal::Usage(message)) => (2, message),
    };
    terminal::say("error", &message);
    ExitCode::from(code)
}

fn start_threads(args: &Common) -> Result<(), Fatal> {
    if args.threads == 1 {
        return Ok(());
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(args.threads.into()).build_global();
    pool.map_err(|error| Fatal::Failed(format!("cannot start {} threads: {error}", args.threads)))
}

/// LAPACK providers start their threads before `main`, from the environment. `--threads` alone is
/// to decide, so the program replaces itself once with that environment set.
#[cfg(all(unix, any(feature = "ndarray", feature = "ndarray-0_16")))]
fn restart_with_one_lapack_thread() {
    use std::os::unix::process::CommandExt;
    const SETTINGS: [&str; 4] =
        ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"];
    if SETTINGS.iter().any(|name| std::env::var_os(name).is_none_or(|value| value != "1"))
        && let Ok(program) = std::env::current_exe()
    {
        let mut command = std::process::Command::new(program);
        let error = command.args(std::env::args_os().skip(1)).envs(SETTINGS.map(|name| (name, "1"))).exec();
        terminal::say("note", &format!("LAPACK keeps its own thread count: {error}"));
    }
}
