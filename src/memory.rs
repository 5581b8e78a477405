//! How much memory this process may take.

use std::path::Path;
use std::sync::OnceLock;

/// What is assumed where the system does not say.
const FALLBACK: u64 = 8 << 30;

/// Asks for large pages under a vector that is yet to be filled. Faulting in small ones can take longer than
/// the work that fills them.
pub(crate) fn with_large_pages<T>(vector: Vec<T>) -> Vec<T> {
    #[cfg(target_os = "linux")]
    {
        const PAGE: usize = 2 << 20;
        let (start, bytes) = (vector.as_ptr().cast::<u8>(), vector.capacity() * size_of::<T>());
        let skipped = start.align_offset(PAGE);
        if let Some(length @ PAGE..) = bytes.checked_sub(skipped) {
            // SAFETY: the range lies within the vector's allocation, and this advice changes no content.
            unsafe {
                libc::madvise(start.add(skipped).cast_mut().cast(), length / PAGE * PAGE, libc::MADV_HUGEPAGE)
            };
        }
    }
    vector
}

/// The bytes that were free at the first call: the least of the machine's, each enclosing cgroup's, and
/// the limit on the address space.
pub(crate) fn available() -> u64 {
    static BYTES: OnceLock<u64> = OnceLock::new();
    *BYTES.get_or_init(|| under(Path::new("/")).or_else(installed_on_macos).unwrap_or(FALLBACK))
}

/// The number that follows `key` at the start of a line.
fn number(path: &Path, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok())
}

fn under(root: &Path) -> Option<u64> {
    let machine = number(&root.join("proc/meminfo"), "MemAvailable:").map(|kib| kib.saturating_mul(1024));
    let address_space = number(&root.join("proc/self/limits"), "Max address space");
    let groups = std::fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    groups.lines().filter_map(|line| free_in_cgroup(root, line)).chain(machine).chain(address_space).min()
}

/// For one line of /proc/self/cgroup. Cached files that can be dropped count as free.
fn free_in_cgroup(root: &Path, line: &str) -> Option<u64> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let [mount, limit, usage, cache] = if controllers.is_empty() {
        ["sys/fs/cgroup", "memory.max", "memory.current", "inactive_file "]
    } else if controllers.split(',').any(|name| name == "memory") {
        ["sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file "]
    } else {
        return None;
    };
    let free = |group: &Path| {
        let folder = root.join(mount).join(group);
        let limit = number(&folder.join(limit), "")?;
        let droppable = number(&folder.join("memory.stat"), cache).unwrap_or(0);
        Some(limit.saturating_sub(number(&folder.join(usage), "").unwrap_or(0).saturating_sub(droppable)))
    };
    Path::new(group.trim_start_matches('/')).ancestors().filter_map(free).min()
}

/// Three quarters of what is installed, since macOS has no figure for what is free to take.
fn installed_on_macos() -> Option<u64> {
    if !cfg!(target_os = "macos") {
        return None;
    }
    let output = std::process::Command::new("/usr/sbin/sysctl").args(["-n", "hw.memsize"]).output().ok()?;
    Some(String::from_utf8(output.stdout).ok()?.trim().parse::<u64>().ok()? / 4 * 3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_counts() {
        let root = tempfile::tempdir().unwrap();
        let after = |files: &[(&str, &str)]| {
            for (name, text) in files {
                let path = root.path().join(name);
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                std::fs::write(path, text).unwrap();
            }
            under(root.path())
        };
        assert_eq!(after(&[("proc/self/limits", "Max address space  unlimited  unlimited  bytes")]), None);
        assert_eq!(after(&[("proc/meminfo", "MemTotal: 9 kB\nMemAvailable:   8 kB\n")]), Some(8192));
        let second_version = [
            ("proc/self/cgroup", "4:memory:/job\n0::/job/step\n"),
            ("sys/fs/cgroup/job/step/memory.max", "max\n"),
            ("sys/fs/cgroup/job/memory.max", "5000\n"),
            ("sys/fs/cgroup/job/memory.current", "3000\n"),
            ("sys/fs/cgroup/job/memory.stat", "anon 2000\ninactive_file 1000\n"),
        ];
        assert_eq!(after(&second_version), Some(3000));
        assert_eq!(after(&[("sys/fs/cgroup/memory/memory.limit_in_bytes", "700\n")]), Some(700));
    }
}
