//! Gives the shared library the name that `install.sh` installs it under.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let target = |key| std::env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    if target("VENDOR") == "apple" {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-install_name,@rpath/libabsindex.0.dylib");
    } else if target("FAMILY") == "unix" {
        // Idle thread pools outlive every handle, so `dlclose` must leave their code mapped.
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libabsindex.so.0,-z,nodelete");
    }
}
