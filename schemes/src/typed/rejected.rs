//! Programs that must not compile. Each has a twin that does, and that differs in one place, so
//! none can pass for a slip of the pen.

macro_rules! program {
    ($attributes:literal, $body:literal, $hole:literal) => {
        concat!(
            "```",
            $attributes,
            "\n",
            "use eraset_schemes::{schemes::*, typed::*};\n",
            "macro_rules! hole { ($($given:tt)*) => { ",
            $hole,
            " } }\n",
            $body,
            "\n```\n",
        )
    };
}

/// `hole!(...)` in the body stands for `good` and then for `bad`. `$($given)*` is its argument.
macro_rules! rejected {
    ($($name:ident: $code:literal, $body:literal, good: $good:literal, bad: $bad:literal;)*) => {$(
        #[doc = program!("no_run", $body, $good)]
        #[doc = program!($code, $body, $bad)]
        fn $name() {}
    )*};
}

rejected! {
    a_narrow_scheme_follows_no_link_unchecked: "compile_fail,E0277",
        "Domain::<u8, hole!()>::new(1).pin().root(0).load().link(0).follow();",
        good: "Ebr", bad: "Hp";
    no_robust_scheme_is_both_easy_and_wide: "compile_fail,E0277",
        "fn walk<S: Easy + eraset_schemes::WidelyApplicable>() {} walk::<hole!()>();",
        good: "Rc", bad: "Qsense";
    a_node_is_no_root: "compile_fail,E0599",
        "let domain = Domain::<u8, Ptb>::new(1); let guard = domain.pin();
         let node = guard.root(0).load(); hole!(guard.root(0), node.link(0)).load();",
        good: "($($given)*).0", bad: "($($given)*).1";
    a_scheme_that_rolls_back_holds_no_values: "compile_fail,E0277",
        "SwapCell::<u8, hole!()>::new(1);",
        good: "Ibr", bad: "Nbr";
    a_value_does_not_outlive_its_pointer: "compile_fail,E0505",
        "let domain = Domain::<u8, Hp>::new(1); let guard = domain.pin();
         let node = guard.root(0).load(); let value = node.value(); hole!(node); drop(value);",
        good: "", bad: "drop($($given)*)";
    a_link_does_not_outlive_its_node: "compile_fail,E0505",
        "let domain = Domain::<u8, Hp>::new(1); let guard = domain.pin();
         let node = guard.root(0).load(); let link = node.link(0); hole!(node); link.peek();",
        good: "", bad: "drop($($given)*)";
    a_pointer_does_not_outlive_its_guard: "compile_fail,E0505",
        "let domain = Domain::<u8, Ebr>::new(1); let guard = domain.pin();
         let node = guard.root(0).load(); hole!(guard); node.value();",
        good: "", bad: "drop($($given)*)";
    a_guard_does_not_outlive_its_domain: "compile_fail,E0505",
        "let domain = Domain::<u8, Ebr>::new(1); let guard = domain.pin(); hole!(domain);",
        good: "", bad: "drop($($given)*)";
    a_value_does_not_outlive_its_snapshot: "compile_fail,E0505",
        "let cell = SwapCell::<u8, Hp>::new(1); let snapshot = cell.load();
         let value: &u8 = &snapshot; hole!(snapshot); drop(value);",
        good: "", bad: "drop($($given)*)";
    a_pointer_stays_on_its_thread: "compile_fail,E0277",
        "fn send<T: Send>() {} send::<hole!()>();",
        good: "Address", bad: "Shared<u8, Ebr>";
    a_guard_stays_on_its_thread: "compile_fail,E0277",
        "fn send<T: Send>() {} send::<hole!()>();",
        good: "&Domain<u8, Ebr>", bad: "Guard<u8, Ebr>";
    a_value_is_send_and_sync: "compile_fail,E0599",
        "Domain::<hole!(), Ebr>::new(1);",
        good: "u8", bad: "std::cell::Cell<u8>";
    a_value_borrows_nothing: "compile_fail,E0597",
        "let local = 1; SwapCell::<&u8, Ebr>::new(hole!(&local));",
        good: "&1", bad: "$($given)*";
    a_domain_keeps_its_type: "compile_fail,E0308",
        "fn shorten(domain: &Domain<fn(&u8), Ebr>) -> &Domain<hole!(), Ebr> { domain }",
        good: "fn(&u8)", bad: "fn(&'static u8)";
    safe_code_retires_nothing: "compile_fail,E0133",
        "let domain = Domain::<u8, Ebr>::new(1); let guard = domain.pin();
         hole!(guard.root(0).unlink(&guard.null(), &guard.null()));",
        good: "unsafe { $($given)* }", bad: "$($given)*";
}
