//! NVIDIA's libraries, of any supported major version and wherever they are installed. cudarc looks only for the version
//! that it was built for, and only on the library path.

use std::env;
use std::path::{Path, PathBuf};

use libloading::Library;

use crate::{Error, Result};

/// Newest first.
const MAJOR_VERSIONS: [u32; 2] = [13, 12];

/// Each copy of a library, such as `nvrtc`, that loads: those on the library path, and then the others.
pub(super) fn copies(stem: &str) -> impl Iterator<Item = Library> {
    let file = |major| match stem {
        _ if !cfg!(windows) => format!("lib{stem}.so.{major}"),
        "nvrtc" => format!("nvrtc64_{major}0_0.dll"),
        _ => format!("{stem}64_{major}.dll"),
    };
    let files: Vec<String> = [format!("lib{stem}.so")].into_iter().chain(MAJOR_VERSIONS.map(file)).collect();
    let folders = prefixes().into_iter().flat_map(|prefix| folders(&prefix));
    let installed = folders
        .flat_map(|folder| files.iter().map(move |file| folder.join(file)))
        .filter(|path| path.is_file());
    let paths: Vec<PathBuf> = files.iter().map(PathBuf::from).chain(installed).collect();
    paths.into_iter().filter_map(|path| load(&path))
}

fn load(path: &Path) -> Option<Library> {
    // NVRTC asks for its built-in functions by their bare name, which finds them only if they are loaded.
    let is_wanted = |path: &PathBuf| {
        path.file_name().is_some_and(|name| name.to_string_lossy().contains("nvrtc-builtins"))
    };
    let beside = path.parent().into_iter().flat_map(entries).filter(is_wanted);
    // SAFETY: loading runs only the initialisers of NVIDIA's libraries.
    let open = |path: &Path| unsafe { Library::new(path) }.ok();
    beside.for_each(|builtins| std::mem::forget(open(&builtins)));
    open(path)
}

/// The environments and toolkits that the user has named or is running in.
fn prefixes() -> Vec<PathBuf> {
    let named = ["VIRTUAL_ENV", "CONDA_PREFIX", "CUDA_HOME", "CUDA_PATH"]
        .into_iter()
        .filter_map(env::var_os)
        .map(PathBuf::from);
    // Under Python this is the interpreter, by its path within its environment.
    let program = env::args_os().next().map(PathBuf::from).filter(|path| path.is_absolute());
    let own = program.iter().flat_map(|path| path.ancestors().skip(1).take(2)).map(Path::to_path_buf);
    let usual = env::home_dir()
        .map(|home| home.join(".local"))
        .into_iter()
        .chain(["/usr/local/cuda", "/usr/local"].map(PathBuf::from));
    named.filter(|path| path.is_absolute()).chain(own).chain(usual).collect()
}

/// Where a toolkit, conda or pip puts libraries under a prefix.
fn folders(prefix: &Path) -> Vec<PathBuf> {
    let pythons = entries(&prefix.join("lib"))
        .filter(|path| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("python")));
    let sites = pythons
        .chain([prefix.join("Lib")])
        .flat_map(|python| ["site-packages", "dist-packages"].map(|site| python.join(site)));
    let roots = sites.flat_map(|site| entries(&site.join("nvidia"))).chain([prefix.to_path_buf()]);
    roots
        .flat_map(|root| ["lib", "lib64", "bin", "bin/x64", "bin/x86_64"].map(|folder| root.join(folder)))
        .collect()
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

/// A function of a library, which is valid for as long as that is loaded.
///
/// # Safety
/// `F` must be its type.
pub(super) unsafe fn function<F: Copy>(library: &Library, name: &str) -> Result<F> {
    // SAFETY: the caller vouches for the type.
    unsafe { library.get::<F>(name) }
        .map(|found| *found)
        .map_err(|_| Error::Backend(format!("{name} is missing")))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_wheels_of_both_versions_are_looked_in() {
        let prefix = tempfile::tempdir().unwrap();
        for wheel in ["cuda_nvrtc", "cu13"] {
            let folder = prefix.path().join(format!("lib/python3.12/site-packages/nvidia/{wheel}/lib"));
            std::fs::create_dir_all(&folder).unwrap();
            assert!(super::folders(prefix.path()).contains(&folder));
        }
    }
}
