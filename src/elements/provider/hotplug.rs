//! Watches `/dev` for video nodes. That needs no udev, so it works in containers too.

use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};

use crate::v4l2::{Waker, node_number};

/// Changes from the moment that this is made.
pub struct Changes(OwnedFd);

pub enum Change {
    /// A node is new, or udev has just given it its permissions.
    Appeared(String),
    Vanished(String),
}

/// Follows changes until it is dropped.
pub struct Watcher {
    waker: Arc<Waker>,
    thread: Option<JoinHandle<()>>,
}

impl Changes {
    pub fn new() -> std::io::Result<Self> {
        let events = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?;
        inotify::add_watch(&events, "/dev", WatchFlags::CREATE | WatchFlags::DELETE | WatchFlags::ATTRIB)?;
        Ok(Self(events))
    }

    pub fn follow(self, on_change: impl Fn(Change) + Send + 'static) -> std::io::Result<Watcher> {
        const IDLE_WAIT: Duration = Duration::from_secs(3600);
        let waker = Arc::new(Waker::new()?);
        let stop = waker.clone();
        let thread = std::thread::Builder::new().name("v4l2color-plug".to_owned()).spawn(move || {
            let mut space = [MaybeUninit::uninit(); 4096];
            let mut reader = inotify::Reader::new(&self.0, &mut space);
            while !stop.is_woken() {
                let Ok(event) = reader.next() else {
                    stop.poll(self.0.as_fd(), PollFlags::IN, IDLE_WAIT);
                    continue;
                };
                if let Some(name) = event
                    .file_name()
                    .and_then(|name| name.to_str().ok())
                    .filter(|name| node_number(name).is_some())
                {
                    let change = if event.events().contains(ReadFlags::DELETE) {
                        Change::Vanished
                    } else {
                        Change::Appeared
                    };
                    on_change(change(format!("/dev/{name}")));
                }
            }
        })?;
        Ok(Watcher { waker, thread: Some(thread) })
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.waker.wake();
        // A handler of the provider's messages may stop it from this very thread.
        if let Some(thread) =
            self.thread.take().filter(|thread| thread.thread().id() != std::thread::current().id())
        {
            let _ = thread.join();
        }
    }
}
