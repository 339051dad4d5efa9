@echo off
setlocal
if not defined KARAF_BASE if exist "%~dp0..\core" set "KARAF_BASE=%~dp0.."
node "%~dp0cruet.js" client %*
