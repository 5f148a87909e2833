//! LAPACK's thread count, which is a setting of the whole process. The library leaves it alone, and the command sets it.

use std::ffi::{c_int, c_void};

use qapbound::{Engine, Method};

/// The least order of a matrix at which LAPACK's threads gain more than they cost.
const LEAST_PARALLEL_ORDER: usize = 512;

/// Gives OpenBLAS or MKL the threads of `--threads` if this bound's work on n facilities is a large matrix, and else one.
#[allow(unsafe_code)]
pub fn set_threads(engine: &Engine, method: Method, n: usize, parallel: bool) {
    if !parallel || !engine.name().starts_with("ndarray") {
        return;
    }
    let order = if matches!(method, Method::Dnn | Method::Regions) { n.saturating_mul(n) } else { n };
    let wanted = rayon::current_num_threads();
    // Each of OpenBLAS's threads maps a buffer, as does each of the pool's that calls it.
    let has_room = qapbound::backends::can_map(
        2 * wanted as u64 * engine.reserved_bytes() + 100 * (order as u64).saturating_pow(2).min(1 << 50),
    );
    let count = if order >= LEAST_PARALLEL_ORDER && has_room { wanted } else { 1 };
    for name in [c"openblas_set_num_threads", c"MKL_Set_Num_Threads"] {
        // SAFETY: the name ends in a zero byte. Both functions are `void f(int)`, and a missing one is a null pointer,
        // which is the `None` of a function pointer.
        let function = unsafe {
            std::mem::transmute::<*mut c_void, Option<extern "C" fn(c_int)>>(libc::dlsym(
                libc::RTLD_DEFAULT,
                name.as_ptr(),
            ))
        };
        function.into_iter().for_each(|function| function(count as c_int));
    }
}

/// Replaces the process, once, with one whose environment limits LAPACK to one thread. LAPACK providers start their
/// threads before `main`, from the environment, but `--threads` alone is to decide.
pub fn restart_with_one_thread() {
    use std::os::unix::process::CommandExt;
    const SETTINGS: [&str; 4] =
        ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"];
    if SETTINGS.iter().any(|name| std::env::var_os(name).is_none_or(|value| value != "1"))
        && let Ok(program) = std::env::current_exe()
    {
        let mut command = std::process::Command::new(program);
        let error = command.args(original_arguments()).envs(SETTINGS.map(|name| (name, "1"))).exec();
        crate::terminal::print_message("note", &format!("LAPACK keeps its own thread count: {error}"));
    }
}

/// The arguments of the program that the system started. If that was the dynamic loader, they begin
/// with its options and this program's path, which it hides from `args_os`.
fn original_arguments() -> Vec<std::ffi::OsString> {
    use std::os::unix::ffi::OsStrExt;
    let line = std::fs::read("/proc/self/cmdline").unwrap_or_default();
    match line.strip_suffix(&[0]) {
        Some(line) => line
            .split(|&byte| byte == 0)
            .skip(1)
            .map(|word| std::ffi::OsStr::from_bytes(word).into())
            .collect(),
        None => std::env::args_os().skip(1).collect(),
    }
}
