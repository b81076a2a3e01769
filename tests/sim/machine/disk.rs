//! Files and their names. A clone is a snapshot.

use super::fat::Fat;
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
    /// `None` on a file system with inodes and a journal.
    pub fat: Option<Fat>,
}

const ROOT: Inode = 0;

impl Default for Disk {
    fn default() -> Disk {
        let folders = [(ROOT, Arc::default())].into();
        Disk { folders, files: BTreeMap::new(), last_inode: ROOT, fat: None }
    }
}

impl Disk {
    /// An empty disk with FAT on it.
    #[allow(dead_code, reason = "the fuzz targets cut no power")]
    pub fn fat() -> Disk {
        Disk { fat: Some(Fat::default()), ..Disk::default() }
    }

    pub fn find(&self, path: &Path) -> io::Result<Inode> {
        path.iter()
            .filter(|name| !["/", "\\", "."].contains(&name.to_str().unwrap_or_default()))
            .try_fold(ROOT, |inode, name| {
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
        let (inode, replaced) = (self.find_file(from)?, self.find_file(to).ok());
        if self.fat.is_some() {
            let earlier = replaced.unwrap_or_else(|| self.create_nameless());
            self.fat.iter_mut().for_each(|fat| fat.rename(inode, earlier));
        }
        self.change(inode, Some(from), Some(to))?;
        replaced.into_iter().for_each(|replaced| self.free(replaced));
        Ok(())
    }

    pub fn remove(&mut self, path: &Path) -> io::Result<()> {
        let inode = self.find_file(path)?;
        self.change(inode, Some(path), None).map(|()| self.free(inode))
    }

    /// Frees a file that has lost its name. If its clusters are not its own, they may be anyone's.
    fn free(&mut self, inode: Inode) {
        if self.fat.as_mut().is_some_and(|fat| fat.unlink(inode)) {
            self.files.values_mut().for_each(|file| *file = Arc::new(file.as_rubbish()));
        }
    }

    /// On FAT, writes the entry of a file that is being synced. The table is another step.
    pub fn write_entry(&mut self, inode: Inode) {
        if self.fat.as_mut().is_some_and(|fat| fat.write_entry(inode)) {
            for folder in self.folders.values_mut().map(Arc::make_mut) {
                let entry = folder.cached.iter().find(|(_, named)| **named == inode);
                folder.durable.extend(entry.map(|(name, _)| (name.clone(), inode)));
            }
        }
    }

    pub fn write_table(&mut self) {
        self.fat.iter_mut().for_each(Fat::write_table);
    }

    /// What is left when a process ends.
    pub fn end_process(&mut self) {
        // A process that dies between a rename or a removal and its syncs frees clusters that an
        // entry on the device still leads to. Nothing can guard that, so here the system writes the
        // entries back in time. docs/guarantees.md states the limit.
        if let Some(fat) = &mut self.fat
            && fat.end_process()
        {
            fat.write_back();
            for folder in self.folders.values_mut().map(Arc::make_mut) {
                (folder.durable, folder.unsynced) = (folder.cached.clone(), Vec::new());
            }
        }
        self.drop_nameless_files();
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
        let mut names = self.folder_mut(dir)?.cached.clone();
        if let Some(fat) = &mut self.fat {
            names.values_mut().for_each(|inode| *inode = fat.entry_of(*inode));
            fat.write_table();
        }
        let folder = self.folder_mut(dir)?;
        (folder.durable, folder.unsynced) = (names, Vec::new());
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
        let is_unsettled =
            |it: &&mut Arc<Folder>| !it.unsynced.is_empty() || it.cached != it.durable;
        for folder in disk.folders.values_mut().filter(is_unsettled).map(Arc::make_mut) {
            for change in folder.unsynced.drain(..).filter(|_| random.below(4) < kept_in_four) {
                change.apply(&mut folder.durable);
                if let Some((fat, name)) = self.fat.as_ref().zip(change.added) {
                    folder.durable.insert(name, fat.entry_of(change.inode));
                }
            }
            folder.cached = folder.durable.clone();
        }
        let named = disk.folders.values().flat_map(|folder| folder.durable.values().copied());
        let named: Vec<Inode> = named.collect();
        for inode in disk.fat.as_mut().map_or(Vec::new(), |fat| fat.cut_power(&named)) {
            *disk.file_mut(inode) = disk.file(inode).as_rubbish();
        }
        disk.drop_nameless_files();
        for file in disk.files.values_mut().filter(|file| !file.is_settled()) {
            Arc::make_mut(file).cut_power(Unsynced::any(random), random);
        }
        disk
    }

    /// Frees the files that no name can lead to, now or after a power cut. None may be open.
    fn drop_nameless_files(&mut self) {
        self.files.retain(|inode, _| {
            self.fat.as_ref().is_some_and(|fat| fat.leads_to(*inode))
                || self.folders.values().any(|folder| {
                    folder
                        .durable
                        .values()
                        .chain(folder.cached.values())
                        .any(|named| named == inode)
                        || folder.unsynced.iter().any(|change| change.inode == *inode)
                })
        });
    }
}
