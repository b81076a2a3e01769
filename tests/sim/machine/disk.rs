//! Files and their names. A clone is a snapshot.

use super::file::{File, Unsynced};
use durans::internals::{SplitMix, parent_of};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

/// Numbers files and folders, in the order of their creation.
pub type Inode = u64;

type Names = BTreeMap<OsString, Inode>;

/// What one operation did to a folder. It reaches the device whole or not at all.
#[derive(Clone)]
struct Change {
    inode: Inode,
    removed: Option<OsString>,
    added: Option<OsString>,
}

impl Change {
    fn apply(&self, names: &mut Names) {
        if let Some(name) = self.removed.as_ref().filter(|n| names.get(*n) == Some(&self.inode)) {
            names.remove(name);
        }
        names.extend(self.added.clone().map(|name| (name, self.inode)));
    }
}

#[derive(Clone, Default)]
struct Folder {
    cached: Names,
    durable: Names,
    unsynced: Vec<Change>,
}

#[derive(Clone)]
pub struct Disk {
    folders: BTreeMap<Inode, Arc<Folder>>,
    files: BTreeMap<Inode, Arc<File>>,
    last_inode: Inode,
}

const ROOT: Inode = 0;

impl Default for Disk {
    fn default() -> Disk {
        Disk { folders: [(ROOT, Arc::default())].into(), files: BTreeMap::new(), last_inode: ROOT }
    }
}

impl Disk {
    pub fn find(&self, path: &Path) -> io::Result<Inode> {
        path.iter().filter(|name| *name != "/" && *name != ".").try_fold(ROOT, |inode, name| {
            let folder = self.folders.get(&inode).ok_or(ErrorKind::NotADirectory)?;
            Ok(*folder.cached.get(name).ok_or(ErrorKind::NotFound)?)
        })
    }

    pub fn find_file(&self, path: &Path) -> io::Result<Inode> {
        let inode = self.find(path)?;
        self.files.contains_key(&inode).then_some(inode).ok_or(ErrorKind::IsADirectory.into())
    }

    pub fn file(&self, inode: Inode) -> &File {
        &self.files[&inode]
    }

    pub fn file_mut(&mut self, inode: Inode) -> &mut File {
        Arc::make_mut(self.files.get_mut(&inode).unwrap())
    }

    pub fn contents(&self, path: &Path) -> Option<Vec<u8>> {
        Some(self.file(self.find_file(path).ok()?).contents())
    }

    fn folder_mut(&mut self, path: &Path) -> io::Result<&mut Folder> {
        let inode = self.find(path)?;
        Ok(Arc::make_mut(self.folders.get_mut(&inode).ok_or(ErrorKind::NotADirectory)?))
    }

    /// Oldest first: temporary names are random, and must not decide the order of anything.
    pub fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        let folder = self.folders.get(&self.find(dir)?).ok_or(ErrorKind::NotADirectory)?;
        let mut names: Vec<_> = folder.cached.keys().cloned().collect();
        names.sort_by_key(|name| folder.cached[name]);
        Ok(names)
    }

    pub fn has_subfolder(&self, dir: &Path) -> bool {
        let folder = self.find(dir).ok().and_then(|inode| self.folders.get(&inode));
        folder.is_some_and(|it| it.cached.values().any(|inode| self.folders.contains_key(inode)))
    }

    pub fn create_nameless(&mut self) -> Inode {
        self.last_inode += 1;
        self.files.insert(self.last_inode, Arc::default());
        self.last_inode
    }

    pub fn create(&mut self, path: &Path) -> io::Result<Inode> {
        self.name_next_inode(path)?;
        Ok(self.create_nameless())
    }

    pub fn create_dir(&mut self, path: &Path) -> io::Result<()> {
        self.name_next_inode(path)?;
        self.last_inode += 1;
        self.folders.insert(self.last_inode, Arc::default());
        Ok(())
    }

    fn name_next_inode(&mut self, path: &Path) -> io::Result<()> {
        if self.find(path).is_ok() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        self.change(self.last_inode + 1, None, Some(path))
    }

    pub fn rename(&mut self, from: &Path, to: &Path) -> io::Result<()> {
        assert_eq!(parent_of(from), parent_of(to), "a rename is atomic only within a folder");
        self.change(self.find_file(from)?, Some(from), Some(to))
    }

    pub fn remove(&mut self, path: &Path) -> io::Result<()> {
        self.change(self.find_file(path)?, Some(path), None)
    }

    fn change(&mut self, inode: Inode, from: Option<&Path>, to: Option<&Path>) -> io::Result<()> {
        let name = |path: Option<&Path>| Some(path?.file_name()?.to_owned());
        let change = Change { inode, removed: name(from), added: name(to) };
        let folder = self.folder_mut(parent_of(from.or(to).unwrap()))?;
        change.apply(&mut folder.cached);
        folder.unsynced.push(change);
        Ok(())
    }

    pub fn sync_dir(&mut self, dir: &Path) -> io::Result<()> {
        let folder = self.folder_mut(dir)?;
        folder.durable = folder.cached.clone();
        folder.unsynced.clear();
        Ok(())
    }

    /// Puts a file safely on the device, in place of any other of that name.
    #[allow(dead_code, reason = "only the fuzz targets start from files of their own")]
    pub fn put(&mut self, path: &Path, bytes: &[u8]) {
        let inode = self.find_file(path).or_else(|_| self.create(path)).unwrap();
        *self.file_mut(inode) = File::holding(bytes);
        self.sync_dir(parent_of(path)).unwrap();
    }

    /// The disk after a power cut. Folders keep any subset of their unsynced changes.
    pub fn after_power_cut(&self, random: &mut SplitMix) -> Disk {
        let mut disk = self.clone();
        let kept_in_four = [0, 2, 2, 3, 4][random.below(5) as usize];
        for folder in disk.folders.values_mut().filter(|folder| !folder.unsynced.is_empty()) {
            let folder = Arc::make_mut(folder);
            for change in folder.unsynced.drain(..).filter(|_| random.below(4) < kept_in_four) {
                change.apply(&mut folder.durable);
            }
            folder.cached = folder.durable.clone();
        }
        disk.drop_nameless_files();
        for file in disk.files.values_mut().filter(|file| !file.is_settled()) {
            Arc::make_mut(file).cut_power(Unsynced::any(random), random);
        }
        disk
    }

    /// Frees the files that no name can lead to, now or after a power cut. None may be open.
    pub fn drop_nameless_files(&mut self) {
        self.files.retain(|inode, _| {
            self.folders.values().any(|folder| {
                folder.durable.values().any(|named| named == inode)
                    || folder.unsynced.iter().any(|change| change.inode == *inode)
            })
        });
    }
}
