//! Gives the shared library the name by which programs load it.

fn main() {
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("windows") => {}
        Ok("macos") => {
            println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libdurans.0.dylib")
        }
        // Its signal handler would outlive a `dlclose`.
        _ => println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libdurans.so.0,-z,nodelete"),
    }
}
