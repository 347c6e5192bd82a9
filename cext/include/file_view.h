/* Read-only views of files, which outlive the descriptors that they were made from. */
#ifndef SCARFPY_FILE_VIEW_H
#define SCARFPY_FILE_VIEW_H

#include <Python.h>

/* open_view gives NULL, with an OSError set, if it fails. */
#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <io.h>
#include <windows.h>

static void *open_view(int descriptor, size_t size) {
    HANDLE file = (HANDLE)_get_osfhandle(descriptor);
    HANDLE section = CreateFileMappingW(file, NULL, PAGE_READONLY, 0, 0, NULL);
    void *address = section ? MapViewOfFile(section, FILE_MAP_READ, 0, 0, size) : NULL;
    if (!address) PyErr_SetFromWindowsErr(0);
    if (section) CloseHandle(section);
    return address;
}

static void close_view(void *address, size_t size) { UnmapViewOfFile(address); }
#else
#include <sys/mman.h>

static void *open_view(int descriptor, size_t size) {
    void *address = mmap(NULL, size, PROT_READ, MAP_SHARED, descriptor, 0);
    return address == MAP_FAILED ? PyErr_SetFromErrno(PyExc_OSError) : address;
}

static void close_view(void *address, size_t size) { munmap(address, size); }
#endif

#endif
