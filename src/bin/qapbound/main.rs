//! The `qapbound` command: arguments and printing around the library.

mod args;
mod bound;
mod checkpoint;
mod engines;
mod files;
mod input;
mod inspect;
mod interrupt;
mod lap;
#[cfg(all(unix, any(feature = "ndarray", feature = "ndarray-0_16")))]
mod lapack;
mod output;
mod output_files;
mod solve;
mod sources;
mod terminal;
mod verify;

use std::io::{ErrorKind, Write};

use args::{Cli, Command, Common};
use clap::CommandFactory;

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

fn main() {
    #[cfg(all(unix, any(feature = "ndarray", feature = "ndarray-0_16")))]
    lapack::restart_with_one_thread();
    let outcome = match Cli::of_command_line().command {
        Command::Bound(args) => start_threads(&args.common).and_then(|()| bound::run(&args, false)),
        Command::Compare(args) => start_threads(&args.common).and_then(|()| bound::run(&args, true)),
        Command::Solve(args) => start_threads(&args.common).and_then(|()| solve::run(&args)),
        Command::Verify(args) => start_threads(&args.common).and_then(|()| verify::run(&args)),
        Command::Lap(args) => lap::run(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "qapbound", &mut script);
            std::io::stdout().write_all(&script).map(|()| true).map_err(Fatal::from)
        }
    };
    let failure = |status: i32, message: &str| {
        terminal::print_message("error", message);
        status
    };
    let status = match outcome {
        Ok(all_done) => i32::from(!all_done),
        Err(Fatal::Output(error)) if error.kind() == ErrorKind::BrokenPipe => 0,
        Err(Fatal::Output(error)) => failure(1, &format!("cannot write the results: {error}")),
        Err(Fatal::Failed(message)) => failure(1, &message),
        Err(Fatal::Usage(message)) => failure(2, &message),
    };
    _ = std::io::stdout().flush();
    // A helper thread may still be inside LAPACK, whose exit handlers would take its memory away.
    signal_hook::low_level::exit(status)
}

fn start_threads(args: &Common) -> Result<(), Fatal> {
    // Long steps run in a second pool of the same size, under a thread of their own.
    let threads = if args.threads == 0 {
        std::thread::available_parallelism().map_or(1, usize::from)
    } else {
        args.threads.into()
    };
    qapbound::prepare_for_address_limit(2 * threads + 1).map_err(|error| Fatal::Failed(error.to_string()))?;
    if args.threads == 1 {
        return Ok(());
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(args.threads.into()).build_global();
    pool.map_err(|error| Fatal::Failed(format!("cannot start {} threads: {error}", args.threads)))
}
