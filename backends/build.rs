//! Links the system's OpenBLAS when the `openblas` feature asks for it.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // `openblas-src` would do the same, but builds an HTTP client that a system library never needs.
    #[cfg(feature = "openblas")]
    if let Err(cause) = pkg_config::probe_library("openblas") {
        eprintln!("{cause}");
        println!(
            "cargo::error=the `openblas` feature needs OpenBLAS and pkg-config \
             (Debian: apt-get install libopenblas-dev pkg-config)"
        );
    }
}
