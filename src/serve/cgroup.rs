//! The memory that Linux lets this process have.

use std::fs;
use std::path::{Path, PathBuf};

/// The machine's memory. `root` is `/`, except in tests.
pub fn machine_memory(root: &Path) -> Option<u64> {
    let text = fs::read_to_string(root.join("proc/meminfo")).ok()?;
    Some(number_after(&text, "MemTotal:")? << 10)
}

/// The lowest limit on this process's cgroup or one above it, if that is below the machine's memory.
pub fn limit(root: &Path) -> Option<u64> {
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let mounts = fs::read_to_string(root.join("proc/self/mountinfo")).ok()?;
    let folders = mounts.lines().filter_map(|mount| folders(root, mount, &groups)).flatten();
    let lowest = folders.flat_map(|folder| limits_in(&folder)).flatten().min()?;
    // Version 1 writes "no limit" as a huge number.
    (lowest < machine_memory(root)?).then_some(lowest)
}

/// If a line of `mountinfo` is for memory cgroups, our own folder in it and those above.
fn folders(root: &Path, mount: &str, groups: &str) -> Option<Vec<PathBuf>> {
    let (place, filesystem) = mount.split_once(" - ")?;
    let controller = match filesystem.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => "",
        ["cgroup", _, options] if options.split(',').any(|option| option == "memory") => "memory",
        _ => return None,
    };
    let group = groups.lines().find_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        controllers.split(',').any(|name| name == controller).then_some(Path::new(group))
    })?;
    // A container is often shown only its own part of the tree.
    let mut fields = place.split(' ').skip(3);
    let (shown, top) = (fields.next()?, root.join(fields.next()?.trim_start_matches('/')));
    let own = group.strip_prefix(shown).ok()?;
    Some(own.ancestors().map(|group| top.join(group)).collect())
}

fn limits_in(folder: &Path) -> [Option<u64>; 4] {
    let read = |file, label| number_after(&fs::read_to_string(folder.join(file)).ok()?, label);
    [
        read("memory.max", ""),
        // Past this one the kernel does not kill, but slows the process to a halt.
        read("memory.high", ""),
        read("memory.limit_in_bytes", ""),
        // This covers the groups above those that are shown.
        read("memory.stat", "hierarchical_memory_limit "),
    ]
}

fn number_after(text: &str, label: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const V2: &str = "30 20 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate";

    /// The limit on a machine of 8 GiB, with these files under `/sys/fs/cgroup`.
    fn limit_with(mounts: &str, groups: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        };
        write("proc/meminfo", "MemTotal:        8388608 kB");
        write("proc/self/mountinfo", mounts);
        write("proc/self/cgroup", groups);
        files.iter().for_each(|(path, text)| write(&format!("sys/fs/cgroup/{path}"), text));
        limit(root.path())
    }

    #[test]
    fn the_lowest_of_nested_limits_counts() {
        let files = [
            ("a/memory.max", "3000"),
            ("a/b/memory.max", "max"),
            ("a/b/c/memory.max", "5000"),
            ("other/memory.max", "1"),
        ];
        assert_eq!(limit_with(V2, "0::/a/b/c", &files), Some(3000));
        assert_eq!(limit_with(V2, "0::/", &[("memory.max", "9"), ("memory.high", "7")]), Some(7));
        assert_eq!(limit_with(V2, "0::/", &[("memory.max", "max")]), None);
    }

    #[test]
    fn version_1_is_read_from_inside_a_container() {
        let mounts = "31 20 0:27 /docker/1 /sys/fs/cgroup/cpu ro - cgroup cgroup rw,cpu\n\
            32 20 0:28 /docker/1 /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory";
        let limit = |files: &[_]| limit_with(mounts, "5:cpu:/x\n4:memory:/docker/1\n0::/", files);
        let unlimited = ("memory/memory.limit_in_bytes", "9223372036854771712");
        assert_eq!(limit(&[("memory/memory.limit_in_bytes", "4096")]), Some(4096));
        assert_eq!(limit(&[unlimited]), None);
        let above = ("memory/memory.stat", "rss 1\nhierarchical_memory_limit 8192");
        assert_eq!(limit(&[unlimited, above]), Some(8192));
    }
}
