"""The cache of compiled C."""

from mpc_cert import native


def test_copies_of_the_package_share_a_build_only_while_their_files_are_alike(tmp_path, monkeypatch):
    def library_of(copy, number):
        (folder := tmp_path / copy).mkdir()
        (source := folder / "code.c").write_text("#include <number.h>\nint number = NUMBER;\n")
        (header := folder / "number.h").write_text(f"#define NUMBER {number}\n")
        monkeypatch.setattr(native, "_DATA", folder)
        return native.cached_library([source], [header], [f"-I{folder}"])

    monkeypatch.setenv("MPC_CERT_CACHE", str(tmp_path / "cache"))
    assert library_of("one", 1) == library_of("alike", 1) != library_of("edited", 2)
