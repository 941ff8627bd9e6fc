//! The helper threads that all converters share.
//!
//! The caller works too, and takes back what no helper has started by the time it is done. So a frame
//! never waits for a thread to wake, or for other converters. The pools of crates either put the caller
//! to sleep or allocate for each job.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};

use once_cell::sync::Lazy;

/// Helpers finish within a short band of the caller, and sleeping would take longer than that.
const SPIN: Duration = Duration::from_micros(100);
/// Up to this many at once, an offer allocates nothing.
const USUAL_CONVERTERS: usize = 256;

type Work<'a> = &'a (dyn Fn() + Sync);

/// Work that has room for more helpers.
struct Offer {
    work: Work<'static>,
    seats: usize,
    crew: Arc<Crew>,
}

static OFFERS: Mutex<VecDeque<Offer>> = Mutex::new(VecDeque::new());
static OFFERED: Condvar = Condvar::new();

fn offers() -> MutexGuard<'static, VecDeque<Offer>> {
    OFFERS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn cores() -> usize {
    static CORES: Lazy<usize> = Lazy::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// The helpers that are at work for one converter.
#[derive(Default)]
struct Crew {
    /// Changed only while the offers are locked.
    working: AtomicUsize,
    finished: Condvar,
    has_panicked: AtomicBool,
}

#[derive(Default)]
pub struct Team(Arc<Crew>);

impl Team {
    /// Calls `work` here, and on up to `helpers` other threads at the same time.
    pub fn run(&mut self, helpers: usize, work: Work<'_>) {
        if helpers == 0 {
            return work();
        }
        start_helpers();
        self.0.has_panicked.store(false, Ordering::Relaxed);
        let dismissal = Dismissal(&self.0);
        // SAFETY: helpers reach `work` only through the offer. Before this function returns or unwinds,
        // `dismissal` withdraws that, and waits for every helper that took it.
        let lent = unsafe { std::mem::transmute::<Work<'_>, Work<'static>>(work) };
        offers().push_back(Offer { work: lent, seats: helpers, crew: self.0.clone() });
        (0..helpers).for_each(|_| OFFERED.notify_one());
        work();
        drop(dismissal);
        assert!(!self.0.has_panicked.load(Ordering::Relaxed), "a helper thread has panicked");
    }
}

struct Dismissal<'a>(&'a Arc<Crew>);

impl Drop for Dismissal<'_> {
    fn drop(&mut self) {
        offers().retain(|offer| !Arc::ptr_eq(&offer.crew, self.0));
        let (is_working, start) = (|| self.0.working.load(Ordering::Acquire) > 0, Instant::now());
        while is_working() && start.elapsed() < SPIN {
            std::hint::spin_loop();
        }
        if is_working() {
            let mut offers = offers();
            while is_working() {
                offers = self.0.finished.wait(offers).unwrap_or_else(PoisonError::into_inner);
            }
        }
    }
}

fn start_helpers() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        offers().reserve(USUAL_CONVERTERS);
        for index in 1..cores() {
            // Callers do the work of a helper that the system refuses.
            drop(std::thread::Builder::new().name(format!("v4l2color-{index}")).spawn(help));
        }
    });
}

fn help() {
    let mut waiting = offers();
    loop {
        let Some(mut offer) = waiting.pop_front() else {
            waiting = OFFERED.wait(waiting).unwrap_or_else(PoisonError::into_inner);
            continue;
        };
        let (work, crew) = (offer.work, offer.crew.clone());
        crew.working.fetch_add(1, Ordering::Relaxed);
        offer.seats -= 1;
        if offer.seats > 0 {
            waiting.push_back(offer);
        }
        drop(waiting);
        if catch_unwind(AssertUnwindSafe(work)).is_err() {
            crew.has_panicked.store(true, Ordering::Relaxed);
        }
        waiting = offers();
        crew.working.fetch_sub(1, Ordering::Release);
        crew.finished.notify_one();
    }
}
