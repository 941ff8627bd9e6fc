//! The properties that tell cameras apart, with the names and values that `v4l2deviceprovider` gives them.
//!
//! They come from udev's database. A container has none, so sysfs fills in what udev would have written.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// Each property, and the udev keys that it is taken from, best first.
const SOURCES: [(&str, &[&str]); 9] = [
    ("device.bus_path", &["ID_PATH", SYSFS_PATH]),
    ("sysfs.path", &[SYSFS_PATH]),
    ("device.bus", &["ID_BUS"]),
    ("device.subsystem", &["SUBSYSTEM"]),
    ("device.vendor.id", &["ID_VENDOR_ID"]),
    ("device.vendor.name", &["ID_VENDOR_FROM_DATABASE", "ID_VENDOR_ENC", "ID_VENDOR"]),
    ("device.product.id", &["ID_MODEL_ID"]),
    ("device.serial", &["ID_SERIAL"]),
    ("device.capabilities", &["ID_V4L_CAPABILITIES"]),
];
const SYSFS_PATH: &str = "SYSFS_PATH";

type Keys = HashMap<String, String>;

pub fn properties(node: &str) -> Vec<(&'static str, String)> {
    let keys = keys_of(node).unwrap_or_default();
    let first =
        |sources: &[&str]| sources.iter().filter_map(|&key| keys.get(key)).find(|value| !value.is_empty());
    SOURCES.iter().filter_map(|&(name, sources)| Some((name, first(sources)?.clone()))).collect()
}

fn keys_of(node: &str) -> Option<Keys> {
    let device = rustix::fs::stat(node).ok()?.st_rdev;
    let number = format!("{}:{}", rustix::fs::major(device), rustix::fs::minor(device));
    let sysfs = std::fs::canonicalize(format!("/sys/dev/char/{number}")).ok()?;
    let own = [
        (SYSFS_PATH, sysfs.display().to_string()),
        ("SUBSYSTEM", subsystem(&sysfs).unwrap_or_default()),
        ("ID_PATH", bus_path(&sysfs)),
    ];
    let usb = sysfs.ancestors().find_map(usb_keys).into_iter().flatten();
    let mut keys: Keys = own.into_iter().chain(usb).map(|(key, value)| (key.to_owned(), value)).collect();

    let database = std::fs::read_to_string(format!("/run/udev/data/c{number}")).unwrap_or_default();
    let entries = database.lines().filter_map(|line| line.strip_prefix("E:")?.split_once('='));
    keys.extend(entries.map(|(key, value)| (key.to_owned(), value.to_owned())));
    Some(keys)
}

fn file_name(path: &Path) -> Option<String> {
    Some(path.file_name()?.to_str()?.to_owned())
}

fn subsystem(device: &Path) -> Option<String> {
    device.join("subsystem").read_link().ok().as_deref().and_then(file_name)
}

/// `None` for a directory that is no USB device.
fn usb_keys(device: &Path) -> Option<[(&'static str, String); 5]> {
    let attribute = |name: &str| {
        let text = std::fs::read_to_string(device.join(name)).ok()?;
        let word = |word: &str| {
            word.replace(|c: char| c.is_ascii() && !c.is_alphanumeric() && !"#+-.:=@_".contains(c), "_")
        };
        Some(text.split_whitespace().map(word).collect::<Vec<_>>().join("_")).filter(|text| !text.is_empty())
    };
    let (vendor_id, product_id) = (attribute("idVendor")?, attribute("idProduct")?);
    let vendor = attribute("manufacturer").unwrap_or_else(|| vendor_id.clone());
    let product = attribute("product").unwrap_or_else(|| product_id.clone());
    let serial: Vec<String> = [vendor.clone(), product].into_iter().chain(attribute("serial")).collect();
    Some([
        ("ID_BUS", "usb".to_owned()),
        ("ID_VENDOR_ID", vendor_id),
        ("ID_MODEL_ID", product_id),
        ("ID_VENDOR", vendor),
        ("ID_SERIAL", serial.join("_")),
    ])
}

/// The nearest device on each bus on the way to the root, as in `pci-0000:00:14.0-usb-0:1.2:1.0`.
fn bus_path(sysfs: &Path) -> String {
    let mut buses: Vec<(String, PathBuf)> =
        sysfs.ancestors().filter_map(|device| Some((subsystem(device)?, device.to_owned()))).collect();
    buses.dedup_by(|outer, inner| outer.0 == inner.0);
    let part = |(bus, device): &(String, PathBuf)| match (bus.as_str(), file_name(device)?) {
        // The number before the dash is the bus's, which depends on the order of probing.
        ("usb", name) => Some(format!("usb-0:{}", name.split_once('-')?.1)),
        ("pci" | "platform", name) => Some(format!("{bus}-{name}")),
        _ => None,
    };
    buses.iter().rev().filter_map(part).collect::<Vec<_>>().join("-")
}
